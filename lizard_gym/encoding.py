"""What an RL policy sees, and what its actions mean. Training and the harness both go through this."""

import numpy as np
from numpy.typing import ArrayLike

from lizard_gym import dynamics
from lizard_gym._checks import Array
from lizard_gym.geometry import unit_range
from lizard_gym.problem import Problem

COLUMNS = "visits", "effort", "detections", "rate", "time_left"
# A total x is shown as x / (x + half), which keeps it in [0, 1).
_HALF = np.array([50.0, 10.0, 5.0, 0.5])


class Memory:
    """A row per target, flattened: COLUMNS, then the features stretched to [0, 1]. History is included."""

    def __init__(self, problem: Problem) -> None:
        n_targets, history = problem.n_targets, problem.history
        self._horizon, self._round = problem.horizon, 0
        self._features = np.zeros((n_targets, 0)) if problem.features is None else unit_range(problem.features)
        self._totals = np.zeros((n_targets, 3))
        if history:
            np.add.at(self._totals, history.target, _counts(history.effort, history.detected))

    def add(self, effort: Array, detections: Array) -> None:
        self._totals += _counts(effort, detections)
        self._round += 1

    def observation(self) -> Array:
        _, effort, detections = self._totals.T
        typical = (detections.sum() + 0.5) / (effort.sum() + 1)
        shown = np.column_stack([self._totals, (detections + typical) / (effort + 1)])
        time_left = np.full(len(shown), max(1 - self._round / self._horizon, 0))
        return np.column_stack([shown / (shown + _HALF), time_left, self._features]).astype(np.float32).ravel()


def _counts(effort: Array, detections: Array) -> Array:
    return np.column_stack([effort > 0, effort, detections])


def plan_from_preferences(action: ArrayLike, problem: Problem) -> Array:
    """The nearest plan that spends the whole budget: clip(action − τ, 0, 1), for the τ that does so."""
    wish = _finite(action, problem).clip(-1, 1)
    # Spending is linear between the thresholds at which a target starts or fills up.
    thresholds = np.concatenate([wish, wish - 1])
    order = np.argsort(-thresholds, kind="stable")
    filling = np.cumsum(np.where(order < len(wish), 1, -1))
    spent = np.concatenate([[0], np.cumsum(filling[:-1] * -np.diff(thresholds[order]))])
    return within_budget((wish - np.interp(problem.budget, spent, thresholds[order])).clip(0, 1), problem)


def plan_from_levels(action: ArrayLike, problem: Problem) -> Array:
    """A level index per target, scaled back if together they are over budget."""
    index = _finite(action, problem)
    if (index != index.round()).any() or index.min() < 0 or index.max() >= len(problem.levels):
        raise ValueError(f"the action must hold level indices from 0 to {len(problem.levels) - 1}")
    return within_budget(problem.levels[index.astype(int)], problem)


def within_budget(action: ArrayLike, problem: Problem) -> Array:
    effort = _finite(action, problem)
    dynamics.make_feasible(effort, problem.budget)
    return effort


def _finite(action: ArrayLike, problem: Problem) -> Array:
    values = dynamics.as_effort(action, (problem.n_targets,))
    if not np.isfinite(values).all():
        raise ValueError(dynamics.fault_message(dynamics.NOT_FINITE, action, problem.budget))
    return values
