"""A policy's observation: a summary of all rounds so far, with a row for each target.

Trained models depend on every number here, so a different observation needs a new name in `COLUMNS`.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from lizard_gym._support.checks import Array, check_choice
from lizard_gym._support.geometry import min_max_scale, neighbour_indices
from lizard_gym._support.jit import compiled
from lizard_gym.policy.wrapper_stack import marked
from lizard_gym.problem import History, Problem

_TOTAL_COLUMNS = ("visits", "effort", "detections", "rate", "time_left")
_AVERAGE_COLUMNS = ("effort_10", "effort_50", "detections_50")
_NEIGHBOUR_COLUMNS = ("neighbour_effort_10", "neighbour_effort_50", "neighbour_detections_50")
# These are the columns of each kind of observation. The park's features follow them.
COLUMNS = {"memory": _TOTAL_COLUMNS, "recent": _TOTAL_COLUMNS + _AVERAGE_COLUMNS + _NEIGHBOUR_COLUMNS}
# Each has a twin for problems with counts, whose columns of detections are made from the numbers found.
_COUNTS_KINDS = {"memory": "memory-counts", "recent": "recent-counts"}
COLUMNS |= {twin: COLUMNS[kind] for kind, twin in _COUNTS_KINDS.items()}
_FIRST_AVERAGE_COLUMN = len(_TOTAL_COLUMNS)
_FIRST_NEIGHBOUR_COLUMN = _FIRST_AVERAGE_COLUMN + len(_AVERAGE_COLUMNS)

# A value x is squashed into [0, 1) as x / (x + c), where c is its half-saturation constant.
HALF_SATURATION = (50.0, 10.0, 5.0, 0.5)  # These are for visits, effort, detections and the rate.
AVERAGE_HALF_SATURATION = 0.1

# Each exponential moving average keeps this fraction of its value from one round to the next.
_DECAY = np.exp(-1 / np.array([10.0, 50.0, 50.0]))
_NEIGHBOUR_SLOTS = 9  # This is the width of what `neighbour_indices` returns.


class ObservationSpace(spaces.Box):
    """A box that says which kind of observation it holds. Model files name this class, so it must not move."""

    lizard_gym_observation: str


@spaces.flatten_space.register
def _flatten_observation_space(space: ObservationSpace) -> ObservationSpace:
    """The space is flat already, and Gymnasium's default would replace it with a box that has lost its kind."""
    return space


def choose_kind(observation: str, counts: bool) -> str:
    """Return the kind that a user's "memory" or "recent" stands for, in an environment with or without counts."""
    check_choice("observation", observation, _COUNTS_KINDS)
    return _COUNTS_KINDS[observation] if counts else observation


def holds_counts(kind: str) -> bool:
    """Return whether a kind of observation is made from the numbers found."""
    return kind in _COUNTS_KINDS.values()


def observation_space(kind: str, n_targets: int, n_features: int) -> spaces.Box:
    """Return the flat space of a kind of observation, which is a key of `COLUMNS`."""
    n_columns = len(COLUMNS[kind]) + n_features
    space = ObservationSpace(0.0, 1.0, (n_targets * n_columns,))
    space.lizard_gym_observation = kind
    return marked(space)


def observation_kind(space: Any) -> str:
    """Return the kind of observation that a model's space holds. A plain space counts as "memory"."""
    kind = getattr(space, "lizard_gym_observation", "memory")
    return check_choice("the model's observation", kind, COLUMNS)


def count_features(features: Array | None) -> int:
    """Return K for features of shape (N, K), and 0 for None."""
    return 0 if features is None else features.shape[1]


class BatchedMemory:
    """The running statistics behind the observations of P parks of N targets.

    Args:
        kind: A key of `COLUMNS`.
        n_parks: P.
        n_targets: N.
        n_features: The number of features, which all parks must share.
        horizon: The number of rounds in an episode.
    """

    def __init__(self, kind: str, n_parks: int, n_targets: int, n_features: int, horizon: int) -> None:
        self._horizon = horizon
        self._n_features = n_features
        self._first_feature_column = len(COLUMNS[kind])
        self._rounds = np.zeros(n_parks)
        self._totals = np.zeros((n_parks, n_targets, 3))  # The last axis is visits, effort and detections.
        self._rows = np.zeros((n_parks, n_targets, self._first_feature_column + n_features), dtype=np.float32)
        self._holds_counts = holds_counts(kind)
        self._has_averages = len(COLUMNS[kind]) > _FIRST_AVERAGE_COLUMN
        if self._has_averages:
            self._averages = np.zeros((n_parks, n_targets, len(_AVERAGE_COLUMNS)))
            self._neighbours = np.zeros((n_parks, n_targets, _NEIGHBOUR_SLOTS), dtype=np.int32)

    def reset(self, index: int, problem: Problem) -> None:
        """Start one park's episode from its history. The moving averages include only a history that has `when`."""
        if count_features(problem.features) != self._n_features:
            raise ValueError("the parks of a family must all have the same number of features")
        if problem.features is not None:
            self._rows[index, :, self._first_feature_column :] = min_max_scale(problem.features)
        self._rounds[index] = 0
        self._totals[index] = 0
        if self._has_averages:
            self._averages[index] = 0
            self._neighbours[index] = neighbour_indices(problem.coordinates, problem.n_targets)
        if problem.history:
            self._load_history(index, problem.history, problem.n_targets)

    def update(self, effort: Array, detections: Array) -> None:
        """Add one round in every park. Both arrays have shape (P, N)."""
        _update_totals(self._totals, effort, detections)
        if self._has_averages:
            _update_averages(self._averages, effort, detections)
        self._rounds += 1

    def observations(self) -> Array:
        """Return a new float32 array of shape (P, N × columns)."""
        _write_total_columns(self._totals, self._rounds, self._horizon, self._rows)
        if self._has_averages:
            _write_average_columns(self._averages, self._neighbours, self._rows)
        return self._rows.reshape(len(self._rows), -1).copy()

    def _load_history(self, index: int, history: History, n_targets: int) -> None:
        # In a history without counts, each detection stands for one.
        found = history.counts if self._holds_counts and history.counts is not None else history.detected
        for column, amounts in enumerate([history.effort > 0, history.effort, found]):
            self._totals[index, :, column] = np.bincount(history.target, amounts, n_targets)
        if self._has_averages and history.when is not None:
            ages = -1 - history.when
            for column, amounts in enumerate([history.effort, history.effort, found]):
                weights = (1 - _DECAY[column]) * _DECAY[column] ** ages
                self._averages[index, :, column] = np.bincount(history.target, weights * amounts, n_targets)


class Memory:
    """The running statistics behind the observation of one park.

    Args:
        problem: The park as an agent may know it, with its history.
        kind: A key of `COLUMNS`.
    """

    def __init__(self, problem: Problem, kind: str = "memory") -> None:
        self._batch = BatchedMemory(kind, 1, problem.n_targets, count_features(problem.features), problem.horizon)
        self._batch.reset(0, problem)

    def update(self, effort: Array, detections: Array) -> None:
        """Add one round. Both arrays have shape (N,)."""
        self._batch.update(effort[None], detections[None])

    def observation(self) -> Array:
        """Return a new float32 array of shape (N × columns,)."""
        return self._batch.observations()[0]


@compiled
def _update_totals(totals: Array, effort: Array, detections: Array) -> None:
    for p in range(effort.shape[0]):
        for i in range(effort.shape[1]):
            totals[p, i, 0] += effort[p, i] > 0
            totals[p, i, 1] += effort[p, i]
            totals[p, i, 2] += detections[p, i]


@compiled
def _update_averages(averages: Array, effort: Array, detections: Array) -> None:
    for p in range(effort.shape[0]):
        for i in range(effort.shape[1]):
            for column in range(3):
                latest = detections[p, i] if column == 2 else effort[p, i]
                averages[p, i, column] = latest + _DECAY[column] * (averages[p, i, column] - latest)


@compiled
def _write_total_columns(totals: Array, rounds: Array, horizon: int, rows: Array) -> None:
    for p in range(totals.shape[0]):
        park_rate = (totals[p, :, 2].sum() + 0.5) / (totals[p, :, 1].sum() + 1)
        time_left = max(1 - rounds[p] / horizon, 0.0)
        for i in range(totals.shape[1]):
            visits = totals[p, i, 0]
            effort = totals[p, i, 1]
            detections = totals[p, i, 2]
            rows[p, i, 0] = visits / (visits + HALF_SATURATION[0])
            rows[p, i, 1] = effort / (effort + HALF_SATURATION[1])
            rows[p, i, 2] = detections / (detections + HALF_SATURATION[2])
            # The rate is (detections + park_rate) / (effort + 1): the park's rate is a prior worth one unit of effort.
            smoothed_detections = detections + park_rate
            rows[p, i, 3] = smoothed_detections / (smoothed_detections + HALF_SATURATION[3] * (effort + 1))
            rows[p, i, 4] = time_left


@compiled
def _write_average_columns(averages: Array, neighbours: Array, rows: Array) -> None:
    n_targets = averages.shape[1]
    for p in range(averages.shape[0]):
        for i in range(n_targets):
            effort_10 = 0.0
            effort_50 = 0.0
            detections_50 = 0.0
            n_neighbours = 0.0
            for slot in range(_NEIGHBOUR_SLOTS):
                neighbour = np.uint32(neighbours[p, i, slot])  # An unsigned index needs no check for wraparound.
                if neighbour < n_targets:  # An empty slot holds N.
                    effort_10 += averages[p, neighbour, 0]
                    effort_50 += averages[p, neighbour, 1]
                    detections_50 += averages[p, neighbour, 2]
                    n_neighbours += 1
            for column in range(3):
                average = averages[p, i, column]
                rows[p, i, _FIRST_AVERAGE_COLUMN + column] = average / (average + AVERAGE_HALF_SATURATION)
            # Squashing the neighbours' mean with c is the same as squashing their sum with c times their number.
            half_saturation = AVERAGE_HALF_SATURATION * max(n_neighbours, 1)
            rows[p, i, _FIRST_NEIGHBOUR_COLUMN] = effort_10 / (effort_10 + half_saturation)
            rows[p, i, _FIRST_NEIGHBOUR_COLUMN + 1] = effort_50 / (effort_50 + half_saturation)
            rows[p, i, _FIRST_NEIGHBOUR_COLUMN + 2] = detections_50 / (detections_50 + half_saturation)
