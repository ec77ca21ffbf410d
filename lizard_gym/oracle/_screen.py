"""Ruling out arms before the exact search.

Put a price on effort. No plan earns more than `price × capacity` plus each target's best profit at that
price, and a plan falls short of this bound by at least the profit that each of its arms forgoes. So an
arm that alone forgoes more than a known plan's whole shortfall cannot be in an optimum.
"""

import numpy as np

from lizard_gym._checks import Array
from lizard_gym._compiled import compiled


def possible_arms(values: Array, weights: Array, capacity: float) -> Array:
    """A mask over arms that holds at least one optimal plan."""
    return affordable_losses(values, weights, capacity) & undominated(values) & (weights <= capacity)


def undominated(values: Array) -> Array:
    """The arms that earn more than every cheaper arm of their target."""
    keep = np.ones(values.shape, dtype=bool)
    keep[:, 1:] = values[:, 1:] > np.maximum.accumulate(values, axis=1)[:, :-1]
    return keep


def affordable_losses(values: Array, weights: Array, capacity: float) -> Array:
    moves, slopes = _hull_moves(values, weights)
    order = np.argsort(-slopes, kind="stable")
    plan, price = _greedy_plan(values, weights, capacity, moves[order], slopes[order])
    profit = values - price * weights
    forgone = profit.max(axis=1, keepdims=True) - profit
    shortfall = price * max(capacity - weights[plan].sum(), 0) + forgone[np.arange(len(plan)), plan].sum()
    return forgone <= shortfall * (1 + 1e-9) + 1e-12 * np.abs(values).max(initial=0)


@compiled
def _hull_moves(values: Array, weights: Array) -> tuple[Array, Array]:
    """The steps (target, from, to) up each target's concave hull, and their gains per unit of weight."""
    n_targets, n_levels = values.shape
    moves = np.empty((n_targets * n_levels, 3), dtype=np.int64)
    slopes = np.empty(n_targets * n_levels)
    count = 0
    for i in range(n_targets):
        first, top = count, 0
        for j in range(1, n_levels):
            if values[i, j] > values[i, top]:
                slope = (values[i, j] - values[i, top]) / (weights[j] - weights[top])
                while count > first and slope > slopes[count - 1]:
                    count -= 1
                    top = moves[count, 1]
                    slope = (values[i, j] - values[i, top]) / (weights[j] - weights[top])
                moves[count, 0], moves[count, 1], moves[count, 2], slopes[count] = i, top, j, slope
                count += 1
                top = j
    return moves[:count], slopes[:count]


@compiled
def _greedy_plan(values: Array, weights: Array, capacity: float, moves: Array, slopes: Array) -> tuple[Array, float]:
    """A good feasible plan, and the slope at which the budget ran out."""
    plan = np.zeros(len(values), dtype=np.int64)
    price, room = 0.0, capacity
    for m in range(len(moves)):
        i, start, end = moves[m, 0], moves[m, 1], moves[m, 2]
        if weights[end] - weights[start] > room:
            price = slopes[m]
            break
        plan[i] = end
        room -= weights[end] - weights[start]
    # Spend what is left on the best single changes. Any plan gives a valid bound, so a few will do.
    for _ in range(8):
        gain, target, level = 0.0, 0, 0
        for i in range(len(values)):
            for j in range(plan[i] + 1, len(weights)):
                if weights[j] - weights[plan[i]] <= room and values[i, j] - values[i, plan[i]] > gain:
                    gain, target, level = values[i, j] - values[i, plan[i]], i, j
        if gain == 0:
            break
        room -= weights[level] - weights[plan[target]]
        plan[target] = level
    return plan, price
