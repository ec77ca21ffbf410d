"""What a policy sees: all that has been learned so far, in a row per target."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import unit_range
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
