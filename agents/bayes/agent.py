"""The Bayesian agent."""

import copy
import math
from statistics import NormalDist

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, flag, positive
from lizard_gym.agents.base import Agent
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.agents.bayes.parts import Parts
from lizard_gym.agents.bayes.prior import SHARED_SHAPE
from lizard_gym.problem import Problem

_POINTS, _WEIGHTS = hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()

# The weight z on uncertainty. These were tuned for regret on seed 777, over the five families and the ocelot park.
_OPTIMISM = 2.2
_PAYBACK_ROUNDS = 100  # with fewer rounds left than this, exploring fades quickly
_EPISTEMIC_POWER = 0.2
_LONGEST_HORIZON = 5000  # rounds; a longer horizon calls for no more exploring

# Chosen for speed: a refit whenever the rounds played have grown by a 25th, and at least every 26 rounds,
# or every 7 where risk changes.
_REFIT_DIVISOR = 25
_MOST_SKIPPED_ROUNDS, _MOST_SKIPPED_IN_CHANGE = 25, 6

# The posterior alone is too sure of itself, so intervals add these variances of the log hazard. They were fitted for
# coverage on seed 777, over the five families and the four changing kinds. Scores do not use them.
_MISFIT = 0.08  # real curves are not of the model's form
_UNNOTICED_CHANGE = 0.25  # times the chance of a change that has not shown yet
_UNMODELLED_CHANGE = 0.4  # where one has
_ODD_SHAPE = 0.28  # times the log of how far the shared shape strays, as it does with S-shaped curves
_WELL_KNOWN = 0.1  # below this variance a chance rests on its own visits, and the additions fade
# Where finds are rarer than this at full effort, misfit matters less and the prior is too wide, by up to this factor.
_COMMON_FINDS, _NARROWEST = 0.2, 0.65

# More effort never finds less, so it scores a shade more, and no budget is left unspent.
_NUDGE_TO_SPEND = 1e-4


class Bayes(Agent):
    """One model of all the curves, which learns how far to trust features, and how risk changes. Nothing to tune.

    Each target and level gets::

        score = mean + z sd
        z     = OPTIMISM · ln(1 + rounds left / PAYBACK_ROUNDS) · epistemic^EPISTEMIC_POWER

    `mean` and `sd` are the posterior's, for the chance of a find at that level, and `epistemic` is
    sd² / (mean (1 − mean)), the share of a visit's variance that comes from not knowing that chance. So
    it explores more where one visit teaches much, and less as the horizon nears, or where risk drifts and
    lessons do not last. The model is refitted every round at first, and less often later.

    Args:
        problem: The park as an agent may know it.
        seed: Fixes all of the agent's randomness.
        features: Learn from features and distances. This and the rest are for ablations.
        space: Learn from neighbours on the map.
        shape: Learn how the chance rises with effort, and do not keep to the prior's curve.
        drift: Allow for risk that drifts.
        seasons: Allow for seasons.
        empirical_bayes: Learn the prior's variances, such as how far to trust features.
        optimism: A factor on z. With 0 or False it plays the posterior mean.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int | None = None,
        *,
        features: bool = True,
        space: bool = True,
        shape: bool = True,
        drift: bool = True,
        seasons: bool = True,
        empirical_bayes: bool = True,
        optimism: float = 1.0,
    ) -> None:
        super().__init__(problem, seed)
        switches = features, space, shape, drift, seasons, empirical_bayes
        self._model = CurveModel(problem, Parts(*map(flag, Parts._fields, switches)))
        self._optimism = float(optimism) if optimism in (False, True) else positive("optimism", optimism)
        self._scores, self._next_fit = np.empty(0), 0

    def scores(self) -> Array:
        if self.round >= self._next_fit:
            self._model.fit()
            skipped = _MOST_SKIPPED_ROUNDS if self._model.dynamics.is_steady else _MOST_SKIPPED_IN_CHANGE
            self._next_fit = self.round + 1 + min(self.round // _REFIT_DIVISOR, skipped)
            self._scores = optimistic_curves(
                self._model, self.levels, self.problem.horizon - self.round, self._optimism
            )
        return self._scores.copy()

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        super().update(effort, detections)
        effort = np.asarray(effort, dtype=float)
        self._model.add(np.arange(len(effort)), effort, np.asarray(detections), self._model.now)
        self._model.now = self.round

    def estimate(self) -> Array:
        """[N, J]: the posterior mean chance of a find, made non-decreasing in effort."""
        return chance_curves(*self._belief())

    def uncertainty(self) -> Array:
        """[N, J]: the posterior standard deviation of that chance."""
        return np.pad(moments(*self._belief())[1], ((0, 0), (1, 0)))

    def interval(self, coverage: float = 0.9) -> tuple[Array, Array]:
        """The lower and upper [N, J] ends of a central credible interval for that chance.

        Args:
            coverage: The share of belief that it holds, such as 0.9.
        """
        if not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}")
        return interval_curves(self._fitted_model(), self.levels, coverage)

    def _belief(self) -> tuple[Array, Array]:
        return self._fitted_model().log_hazard(self.levels[1:])

    def _fitted_model(self) -> CurveModel:
        model = self._model
        if model.is_stale:
            model = copy.deepcopy(model)  # looking at the agent must not change what it plays
            model.fit()
        return model


def optimistic_curves(model: CurveModel, levels: Array, rounds_left: float, optimism: float = 1.0) -> Array:
    """The agent's scores."""
    (mean, sd), local = moments(*model.log_hazard(levels[1:])), model.dynamics.local
    rounds_left = min(max(rounds_left, 0), local.tau if local.drifts else _LONGEST_HORIZON)
    payback = math.log1p(rounds_left / _PAYBACK_ROUNDS)
    epistemic = sd**2 / np.maximum(mean * (1 - mean), 1e-12)
    z = optimism * _OPTIMISM * payback * epistemic**_EPISTEMIC_POWER
    return _as_curves(mean + z * sd) * (1 + _NUDGE_TO_SPEND * levels)


def chance_curves(eta: Array, eta_sd: Array) -> Array:
    return _as_curves(moments(eta, eta_sd)[0])


def interval_curves(model: CurveModel, levels: Array, coverage: float = 0.9) -> tuple[Array, Array]:
    eta, eta_sd = model.log_hazard(levels[1:])
    commonness = min(_chance(model.log_hazard(np.ones(1))[0]).mean() / _COMMON_FINDS, 1)
    extra = commonness * _MISFIT + _ODD_SHAPE * math.log(max(model.prior.variance[SHARED_SHAPE], 1))
    if model.dynamics.local.drifts or model.dynamics.local.has_seasons:
        extra += _UNMODELLED_CHANGE
    else:
        extra += commonness * _UNNOTICED_CHANGE * model.dynamics.chance_of_change
    variance = (_NARROWEST + (1 - _NARROWEST) * commonness) * eta_sd**2 + extra * np.minimum(eta_sd**2 / _WELL_KNOWN, 1)
    half_width = NormalDist().inv_cdf((1 + coverage) / 2) * np.sqrt(variance)
    return _as_curves(_chance(eta - half_width)), _as_curves(_chance(eta + half_width))


def _chance(log_hazard: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(log_hazard, 10)))


def moments(eta: Array, eta_sd: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of the chance, by Gauss–Hermite quadrature."""
    chances = _chance(eta[..., None] + eta_sd[..., None] * _POINTS)
    mean = chances @ _WEIGHTS
    return mean, np.sqrt((chances - mean[..., None]) ** 2 @ _WEIGHTS)


def _as_curves(above_zero: Array) -> Array:
    return np.maximum.accumulate(np.column_stack([np.zeros(len(above_zero)), above_zero]), axis=1)
