"""The Bayesian agent."""

import copy
import math
from statistics import NormalDist

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike

from lizard_gym._checks import Array
from lizard_gym.agents.base import Agent
from lizard_gym.agents.bayes_model import CurveModel
from lizard_gym.problem import Problem

_POINTS, _WEIGHTS = hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Bayes(Agent):
    """One model of all the curves, which learns how far to trust the features. Nothing to tune.

        score = mean + z sd        z = 2.2 ln(1 + rounds left / 100) (sd² / (mean (1 − mean)))^0.2 ψ^−0.08

    So it explores more where one visit teaches much, and less as the horizon nears. The model is refitted
    every round at first, and later whenever the rounds played have grown by 4%.
    """

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        super().__init__(problem, seed)
        self._model = CurveModel(problem)
        self._scores, self._next_fit = np.empty(0), 0

    def scores(self) -> Array:
        if self.round >= self._next_fit:
            self._next_fit = self.round + 1 + min(self.round // 25, 25)
            self._model.fit()
            mean, sd = _moments(*self._model.log_hazard(self.levels[1:]))
            time_left = math.log1p(min(max(self.problem.horizon - self.round, 0), 5000) / 100)
            teaches = sd**2 / np.maximum(mean * (1 - mean), 1e-12)
            z = 2.2 * time_left * teaches**0.2 * self.levels[1:] ** -0.08
            # More effort never finds less, so let it score a shade more: no budget is left unspent.
            self._scores = _as_curves(mean + z * sd) * (1 + 1e-4 * self.levels)
        return self._scores.copy()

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
