"""Intervals for the chance of a find. The posterior alone is too sure of itself, so they add to its variance."""

from statistics import NormalDist

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.agents.bayes.chances import as_curves, chance_of
from lizard_gym.agents.bayes.model import CurveModel

# On the two terms of `misfits`. The leaderboard chooses them again with each kind of park left out.
WEIGHTS = np.array([0.5, 0.3])
_WELL_KNOWN = 0.1  # below this variance of η a chance rests on its own visits, and the additions fade


def misfits(model: CurveModel, eta_sd: Array) -> Array:
    """[..., 2]: the chance that risk changes, and the park's mean chance of a find, where curves bend the most."""
    mean_chance = chance_of(model.log_hazard(np.ones(1))[0]).mean()
    return np.minimum(eta_sd**2 / _WELL_KNOWN, 1)[..., None] * [model.dynamics.chance_of_change, mean_chance]


def interval_curves(model: CurveModel, levels: Array, coverage: float = 0.9) -> tuple[Array, Array]:
    eta, eta_sd = model.log_hazard(levels[1:])
    half_width = NormalDist().inv_cdf((1 + coverage) / 2) * np.sqrt(eta_sd**2 + misfits(model, eta_sd) @ WEIGHTS)
    return as_curves(chance_of(eta - half_width)), as_curves(chance_of(eta + half_width))
