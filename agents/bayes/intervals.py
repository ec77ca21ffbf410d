"""Intervals for the chance of a find. The posterior alone is too sure of itself, so they add to its variance."""

from statistics import NormalDist

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.chances import as_curves, chance_of
from lizard_gym.agents.bayes.model import CurveModel

# On `misfit`. The leaderboard chooses it again with each kind of park left out.
WEIGHT = 0.8
_WELL_KNOWN = 0.1  # below this variance of η a chance rests on its own visits, and the addition fades


def misfit(model: CurveModel, eta_sd: Array) -> Array:
    """It goes with the chance that risk changes."""
    return np.minimum(eta_sd**2 / _WELL_KNOWN, 1) * model.dynamics.chance_of_change


def interval_curves(model: CurveModel, levels: Array, coverage: float = 0.9) -> tuple[Array, Array]:
    eta, eta_sd = model.log_hazard(levels[1:])
    half_width = NormalDist().inv_cdf((1 + coverage) / 2) * np.sqrt(eta_sd**2 + WEIGHT * misfit(model, eta_sd))
    return as_curves(chance_of(eta - half_width)), as_curves(chance_of(eta + half_width))
