"""LIZARD's minimum over all pairs of arms, without visiting all pairs.

The minimum separates: first over targets at the same level, then over levels within a target. And only
an arm whose selfUCB lies below some target's own bound can tighten anything, which leaves few.
"""

from typing import NamedTuple

import numpy as np

from lizard_gym._checks import Array, frozen
from lizard_gym._compiled import compiled
from lizard_gym.geometry import feature_points
from lizard_gym.problem import Problem


class Likeness(NamedTuple):
    """Where D(i, u) comes from. What is not used is empty; with both empty, targets share nothing."""

    distances: Array  # [N, N]
    points: Array  # [K, N]: distances are worked out as needed, so no N × N matrix exists

    @classmethod
    def of(cls, problem: Problem, share: bool) -> "Likeness":
        nothing = frozen(np.empty((0, 0)))
        if share and problem.distances is not None:
            return cls(problem.distances, nothing)
        if share and problem.features is not None:
            return cls(nothing, frozen(feature_points(problem.features).T))
        return cls(nothing, nothing)


@compiled
def tightest_bounds(
    self_ucb: Array, levels: Array, lipschitz: Array, monotone: bool, distances: Array, points: Array
) -> Array:
    n_targets, n_levels = self_ucb.shape
    bounds = np.empty((n_levels, n_targets))
    for i in range(n_targets):
        for j in range(n_levels):
            bounds[j, i] = self_ucb[i, j]
    _along_effort(bounds, levels, lipschitz, monotone)
    if len(distances) or len(points):
        _across_targets(bounds, self_ucb, lipschitz, monotone, distances, points)
        _along_effort(bounds, levels, lipschitz, monotone)
    ucb = np.empty((n_targets, n_levels))
    for i in range(n_targets):
        for j in range(n_levels):
            ucb[i, j] = bounds[j, i]
    return ucb


@compiled
def _along_effort(bounds: Array, levels: Array, lipschitz: Array, monotone: bool) -> None:
    for j in range(1, len(levels)):
        gap = levels[j] - levels[j - 1]
        for i in range(len(lipschitz)):
            bounds[j, i] = min(bounds[j, i], bounds[j - 1, i] + lipschitz[i] * gap)
    for j in range(len(levels) - 2, -1, -1):
        gap = 0.0 if monotone else levels[j + 1] - levels[j]
        for i in range(len(lipschitz)):
            bounds[j, i] = min(bounds[j, i], bounds[j + 1, i] + lipschitz[i] * gap)


@compiled
def _across_targets(
    bounds: Array, self_ucb: Array, lipschitz: Array, monotone: bool, distances: Array, points: Array
) -> None:
    n_targets, n_levels = self_ucb.shape
    loosest = np.zeros(n_levels)
    for j in range(n_levels):
        for i in range(n_targets):
            loosest[j] = max(loosest[j], bounds[j, i])
    penalty = np.empty(n_targets)
    for u in range(n_targets):
        measured, lowest_above = False, np.inf
        for v in range(n_levels - 1, -1, -1):
            lent = self_ucb[u, v]
            if lent >= loosest[v] or (monotone and lent >= lowest_above):
                continue
            lowest_above = lent
            if not measured:
                _penalties_from(u, lipschitz, distances, points, penalty)
                measured = True
            for i in range(n_targets):
                offer, held = lent + penalty[i], bounds[v, i]
                bounds[v, i] = offer if offer < held else held


@compiled
def _penalties_from(u: int, lipschitz: Array, distances: Array, points: Array, penalty: Array) -> None:
    """L_i D(i, u) for every i."""
    if len(distances):
        for i in range(len(penalty)):
            penalty[i] = lipschitz[i] * distances[u, i]
        return
    for i in range(len(penalty)):
        penalty[i] = 0.0
    for k in range(len(points)):
        origin = points[k, u]
        for i in range(len(penalty)):
            penalty[i] += (points[k, i] - origin) ** 2
    for i in range(len(penalty)):
        penalty[i] = lipschitz[i] * np.sqrt(penalty[i])
