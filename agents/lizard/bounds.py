"""LIZARD's minimum over all pairs of arms, without visiting all pairs.

The minimum separates: first over targets at the same level, then over levels within a target. Only an arm
whose selfUCB lies below some target's own bound can tighten anything, which leaves few. And with features,
targets are taken in blocks of similar ones, most of which are too far from such an arm to gain from it.
"""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array, frozen
from lizard_gym._support.compiling import compiled
from lizard_gym._support.geometry import feature_points
from lizard_gym.problem import Problem

_BLOCK = 128


class Likeness(NamedTuple):
    """Where D(i, u) comes from. What is not used is empty; with both empty, targets share nothing."""

    distances: Array  # [N, N]
    points: Array  # [K, N], in `order`: distances are worked out as needed, so no N × N matrix exists
    order: Array  # the targets, block after block

    @classmethod
    def of(cls, problem: Problem, share: bool) -> "Likeness":
        nothing, order = frozen(np.empty((0, 0))), np.arange(problem.n_targets)
        if share and problem.distances is not None:
            return cls(problem.distances, nothing, order)
        if share and problem.features is not None and (points := feature_points(problem.features)).size:
            order = _in_blocks(points, order)
            return cls(nothing, frozen(points[order].T), order)
        return cls(nothing, nothing, order)


def _in_blocks(points: Array, targets: Array) -> Array:
    """Halve along the most varied feature, again and again, at multiples of the block size."""
    if len(targets) <= _BLOCK:
        return targets
    targets = targets[np.argsort(points[targets, points[targets].std(axis=0).argmax()], kind="stable")]
    half = max(len(targets) // (2 * _BLOCK), 1) * _BLOCK
    return np.concatenate([_in_blocks(points, targets[:half]), _in_blocks(points, targets[half:])])


@compiled
def tightest_bounds(
    self_ucb: Array, levels: Array, lipschitz: Array, monotone: bool, distances: Array, points: Array, order: Array
) -> Array:
    n_targets, n_levels = self_ucb.shape
    bounds, constants = np.empty((n_levels, n_targets)), np.empty(n_targets)
    for i in range(n_targets):
        constants[i] = lipschitz[order[i]]
        for j in range(n_levels):
            bounds[j, i] = self_ucb[order[i], j]
    _along_effort(bounds, levels, constants, monotone)
    if len(distances) or len(points):
        lenders, offers = _useful_arms(bounds, self_ucb, order, monotone)
        size = _BLOCK if len(points) else n_targets
        for start in range(0, n_targets, size):
            _tighten(bounds, start, min(start + size, n_targets), lenders, offers, constants, distances, points)
        _along_effort(bounds, levels, constants, monotone)
    ucb = np.empty((n_targets, n_levels))
    for i in range(n_targets):
        for j in range(n_levels):
            ucb[order[i], j] = bounds[j, i]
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
def _useful_arms(bounds: Array, self_ucb: Array, order: Array, monotone: bool) -> tuple[Array, Array]:
    """The targets with something to lend, and their selfUCBs, made infinite where they are of no use."""
    n_targets, n_levels = self_ucb.shape
    loosest = np.empty(n_levels)
    _loosest(bounds, 0, n_targets, loosest)
    lenders, offers, count = np.empty(n_targets, dtype=np.int64), np.empty((n_targets, n_levels)), 0
    for u in range(n_targets):
        lowest_above = np.inf
        for v in range(n_levels - 1, -1, -1):
            offer = self_ucb[order[u], v]
            if offer >= loosest[v] or (monotone and offer >= lowest_above):
                offers[count, v] = np.inf
            else:
                offers[count, v] = lowest_above = offer
        lenders[count] = u
        count += lowest_above < np.inf
    return lenders[:count], offers[:count]


@compiled
def _loosest(bounds: Array, start: int, end: int, loosest: Array) -> None:
    for v in range(len(bounds)):
        highest = 0.0
        for bound in bounds[v, start:end]:
            highest = bound if bound > highest else highest
        loosest[v] = highest


@compiled
def _tighten(
    bounds: Array,
    start: int,
    end: int,
    lenders: Array,
    offers: Array,
    lipschitz: Array,
    distances: Array,
    points: Array,
) -> None:
    """Apply every lender to one block of targets, those in and after the block first."""
    low, high, least_constant = np.full(len(points), np.inf), np.full(len(points), -np.inf), np.inf
    for i in range(start, end):
        least_constant = min(least_constant, lipschitz[i])
        for k in range(len(points)):
            low[k], high[k] = min(low[k], points[k, i]), max(high[k], points[k, i])
    first = 0
    while first < len(lenders) and lenders[first] < start:
        first += 1
    loosest, penalty, applied = np.empty(len(bounds)), np.empty(end - start), 0
    _loosest(bounds, start, end, loosest)
    base = np.uint64(start)  # unsigned indices need no check for negative ones, which lets loops vectorise
    for turn in range(first, first + len(lenders)):
        n = turn if turn < len(lenders) else turn - len(lenders)
        u, outside = lenders[n], 0.0
        for k in range(len(points)):
            outside += max(low[k] - points[k, u], points[k, u] - high[k], 0.0) ** 2
        least_penalty, measured = least_constant * np.sqrt(outside), False
        for v in range(len(bounds)):
            lent = offers[n, v]
            if lent + least_penalty < loosest[v]:
                if not measured:
                    _penalties_from(u, base, lipschitz, distances, points, penalty)
                    measured = True
                for i in range(np.uint64(len(penalty))):
                    offer, held = lent + penalty[i], bounds[v, base + i]
                    bounds[v, base + i] = offer if offer < held else held
        applied += measured
        if measured and applied % 64 == 0:
            _loosest(bounds, start, end, loosest)


@compiled
def _penalties_from(u: int, base: np.uint64, lipschitz: Array, distances: Array, points: Array, penalty: Array) -> None:
    """L_i D(i, u) for every i of the block that starts at `base`."""
    size = np.uint64(len(penalty))
    if len(distances):
        for i in range(size):
            penalty[i] = lipschitz[base + i] * distances[u, base + i]
        return
    for i in range(size):
        penalty[i] = 0.0
    for k in range(len(points)):
        origin = points[k, u]
        for i in range(size):
            penalty[i] += (points[k, base + i] - origin) ** 2
    for i in range(size):
        penalty[i] = lipschitz[base + i] * np.sqrt(penalty[i])
