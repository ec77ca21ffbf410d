"""The Bayesian agent."""

import copy
import math
from statistics import NormalDist

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym.agents.base import Agent
from lizard_gym.agents.bayes.model import CurveModel
from lizard_gym.problem import Problem

_POINTS, _WEIGHTS = hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()

# The weight z on uncertainty. These were tuned for regret on seed 777, over the five families and the ocelot park.
_OPTIMISM = 2.2
_PAYBACK_ROUNDS = 100  # with fewer rounds left than this, exploring fades quickly
_TEACHING_POWER = 0.2
_EFFORT_POWER = -0.08  # short visits are a slightly cheaper way to learn
_FARTHEST_SIGHT = 5000  # rounds; a longer horizon calls for no more exploring

# Chosen for speed: a refit whenever the rounds played have grown by a 25th, and at least every 26 rounds.
_REFIT_DIVISOR = 25
_MOST_SKIPPED_ROUNDS = 25

# More effort never finds less, so it scores a shade more, and no budget is left unspent.
_NUDGE_TO_SPEND = 1e-4


class Bayes(Agent):
    """One model of all the curves, which learns how far to trust the features. Nothing to tune.

        score = mean + z sd
        z     = OPTIMISM · ln(1 + rounds left / PAYBACK_ROUNDS) · teaches^TEACHING_POWER · ψ^EFFORT_POWER

    `mean` and `sd` are the posterior's, for the chance of a find at the effort ψ, and `teaches` is
    sd² / (mean (1 − mean)), the share of a visit's variance that comes from not knowing that chance. So
    it explores more where one visit teaches much, and less as the horizon nears. The model is refitted
    every round at first, and less often later.
    """

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        super().__init__(problem, seed)
        self._model = CurveModel(problem)
        self._scores, self._next_fit = np.empty(0), 0

    def scores(self) -> Array:
        if self.round >= self._next_fit:
            self._next_fit = self.round + 1 + min(self.round // _REFIT_DIVISOR, _MOST_SKIPPED_ROUNDS)
            self._model.fit()
            self._scores = self._optimistic_curves()
        return self._scores.copy()

    def _optimistic_curves(self) -> Array:
        efforts = self.levels[1:]
        mean, sd = _moments(*self._model.log_hazard(efforts))
        rounds_left = min(max(self.problem.horizon - self.round, 0), _FARTHEST_SIGHT)
        payback = math.log1p(rounds_left / _PAYBACK_ROUNDS)
        teaches = sd**2 / np.maximum(mean * (1 - mean), 1e-12)
        z = _OPTIMISM * payback * teaches**_TEACHING_POWER * efforts**_EFFORT_POWER
        return _as_curves(mean + z * sd) * (1 + _NUDGE_TO_SPEND * self.levels)

    def update(self, effort: ArrayLike, detections: ArrayLike) -> None:
        super().update(effort, detections)
        self._model.add(np.arange(self.problem.n_targets), np.asarray(effort, dtype=float), np.asarray(detections))

    def estimate(self) -> Array:
        """[N, J]: the posterior mean chance of a detection, made non-decreasing in effort."""
        return _as_curves(_moments(*self._belief())[0])

    def uncertainty(self) -> Array:
        """[N, J]: the posterior standard deviation of that chance."""
        return np.pad(_moments(*self._belief())[1], ((0, 0), (1, 0)))

    def interval(self, coverage: float = 0.9) -> tuple[Array, Array]:
        """The lower and upper [N, J] ends of a central credible interval for that chance."""
        if not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}")
        centre, spread = self._belief()
        reach = NormalDist().inv_cdf((1 + coverage) / 2) * spread
        return _as_curves(_chance(centre - reach)), _as_curves(_chance(centre + reach))

    def _belief(self) -> tuple[Array, Array]:
        model = self._model
        if model.is_stale:
            model = copy.deepcopy(model)  # looking at the agent must not change what it plays
            model.fit()
        return model.log_hazard(self.levels[1:])


def _chance(log_hazard: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(log_hazard, 10)))


def _moments(centre: Array, spread: Array) -> tuple[Array, Array]:
    chances = _chance(centre[..., None] + spread[..., None] * _POINTS)
    mean = chances @ _WEIGHTS
    return mean, np.sqrt((chances - mean[..., None]) ** 2 @ _WEIGHTS)


def _as_curves(above_zero: Array) -> Array:
    return np.maximum.accumulate(np.column_stack([np.zeros(len(above_zero)), above_zero]), axis=1)
