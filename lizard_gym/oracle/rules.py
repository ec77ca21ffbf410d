"""The knapsack under rules from the field, solved exactly by HiGHS."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle import _highs, _screen
from lizard_gym.oracle._levels import TOLERANCE, costs_of

# A sum may pass its budget by this factor, which is rounding.
SLACK = 1 + TOLERANCE


class Rules(NamedTuple):
    allowed: Array  # [N, J]: the levels open to each target
    group: Array  # [N]: an index into `group_budgets`
    group_budgets: Array  # infinite for a group without a budget of its own
    max_targets: int


def solve_with_rules(values: Array, levels: Array, budget: float, rules: Rules) -> Array:
    """As `solve`, for levels that rise from 0. Raises `ValueError` if the rules cannot all hold."""
    if not rules.allowed.any(axis=1).all():
        raise _highs.Infeasible("a target has no level left")
    if not np.isfinite(values).all():
        raise ValueError("values must be finite")
    costs = costs_of(levels, budget, len(values))
    room = np.minimum(rules.group_budgets, budget) * SLACK / costs.unit
    if costs.steps is not None:
        room = np.floor(room)
    keep = rules.allowed & _screen.undominated(np.where(rules.allowed, values, -np.inf))
    _keep_leaders(keep, values, rules, np.minimum(room // costs.weights[1], rules.max_targets))

    choice = np.zeros(len(values), dtype=np.int64)
    if (open_ := keep[:, 1:].any(axis=1)).any():
        target, level = np.nonzero(keep[open_])
        more = [
            _highs.at_most(rules.group[open_][target], costs.weights[level], room),
            _highs.at_most(0, (level > 0).astype(float), rules.max_targets),
        ]
        choice[open_] = _highs.best_choice(values[open_], keep[open_], costs.weights, costs.capacity, more)
    return choice


def _keep_leaders(keep: Array, values: Array, rules: Rules, most_visits: Array) -> None:
    """Of the targets that may be left out, only a group's best few at each level can matter.

    If a group has at most K visits and one is not among its best K at that level, then one of those K is
    unvisited, and can take its place under every rule.
    """
    for group, most in enumerate(most_visits.astype(int)):
        members = np.flatnonzero((rules.group == group) & rules.allowed[:, 0])
        gains = np.where(keep[members, 1:], values[members, 1:] - values[members, :1], -np.inf)
        keep[members, 1:] &= np.argsort(np.argsort(-gains, axis=0, kind="stable"), axis=0) < most
