"""The decoding of a policy's actions into plans: an effort for each of the N targets."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array
from lizard_gym._support.jit import compiled
from lizard_gym.oracle.routes.daily import WalkingOracle
from lizard_gym.plans import feasibility
from lizard_gym.policy.wrapper_stack import marked
from lizard_gym.problem import Problem

_TOLERANCE = 1e-13
_MAX_ITERATIONS = 100


def preference_space(n_targets: int) -> spaces.Box:
    """Return the action space with a preference in [-1, 1] for each target."""
    return marked(spaces.Box(-1.0, 1.0, (n_targets,)))


class RequestSpace(spaces.Box):
    """The action space of `SnarePatrol-v0`. Model files name this class, so it must not move."""


def request_space(n_targets: int) -> RequestSpace:
    """Return the action space with a requested effort in [-1, 1] for each target, of which 0 or less is none."""
    return marked(RequestSpace(-1.0, 1.0, (n_targets,)))


def plan_from_requests(action: ArrayLike, problem: Problem) -> Array:
    """Return the efforts that the problem's teams can walk, out of N requested ones."""
    if not isinstance(problem.oracle, WalkingOracle):
        raise ValueError("requested efforts are fitted to routes, and this problem has no teams that walk")
    return problem.oracle.walk(_check_action(action, problem))


def plan_from_preferences(action: ArrayLike, problem: Problem) -> Array:
    """Return the Euclidean projection of N preferences onto the plans that spend the whole budget.

    The preferences are clipped to [-1, 1]. The projection is clip(preferences − τ, 0, 1), for the threshold τ at which
    it sums to the budget. A budget of N or more gives every target full effort.
    """
    preferences = _check_action(action, problem).clip(-1, 1)
    # As τ falls, a target starts to get effort at its preference, and is full at its preference minus 1.
    # The total effort is linear in τ between these breakpoints, and its slope is the number of partly filled targets.
    breakpoints = np.concatenate([preferences, preferences - 1])
    order = np.argsort(-breakpoints, kind="stable")
    breakpoints = breakpoints[order]
    is_start = order < len(preferences)
    n_partial = np.cumsum(np.where(is_start, 1, -1))
    effort_between = n_partial[:-1] * -np.diff(breakpoints)
    total_effort = np.concatenate([[0], np.cumsum(effort_between)])
    threshold = np.interp(problem.budget, total_effort, breakpoints)
    return plan_from_efforts((preferences - threshold).clip(0, 1), problem)


def plan_from_levels(action: ArrayLike, problem: Problem) -> Array:
    """Return the efforts at N level indices, scaled back to the budget if they exceed it."""
    indices = _check_action(action, problem)
    n_levels = len(problem.levels)
    if (indices != indices.round()).any() or indices.min() < 0 or indices.max() >= n_levels:
        raise ValueError(f"the action must hold level indices from 0 to {n_levels - 1}")
    return plan_from_efforts(problem.levels[indices.astype(int)], problem)


def plan_from_efforts(action: ArrayLike, problem: Problem) -> Array:
    """Return N efforts clipped to [0, 1], and scaled back to the budget if they exceed it."""
    effort = _check_action(action, problem)
    feasibility.make_feasible(effort, problem.budget)
    return effort


@compiled
def project_preferences_batched(actions: Array, budget: float) -> None:
    """Apply the projection of `plan_from_preferences` in place, to each row of a float array of shape (P, N).

    A row that is not finite is left as it is, for the environment to refuse.
    """
    for row in actions:
        if np.isfinite(row.sum()):
            for i in range(len(row)):
                row[i] = min(max(row[i], -1.0), 1.0)
            threshold = _find_threshold(row, budget)
            for i in range(len(row)):
                effort = min(row[i] - threshold, 1.0)
                row[i] = effort if effort > _TOLERANCE else 0.0


@compiled
def _find_threshold(preferences: Array, budget: float) -> float:
    """Find τ by Newton's method, which needs no sorting, and bisect where a step would leave the bracket."""
    low = -2.0  # Every target has full effort here.
    high = 1.0  # No target has any effort here.
    if budget >= len(preferences):
        return low
    threshold = (preferences.sum() - budget) / len(preferences)
    for _ in range(_MAX_ITERATIONS):
        excess = -budget
        n_partial = 0
        for i in range(len(preferences)):
            effort = preferences[i] - threshold
            excess += min(max(effort, 0.0), 1.0)
            n_partial += (effort > 0) & (effort < 1)
        if abs(excess) <= _TOLERANCE * budget:
            break
        if excess > 0:
            low = threshold
        else:
            high = threshold
        threshold += excess / max(n_partial, 1)
        if n_partial == 0 or not low < threshold < high:
            threshold = (low + high) / 2
    return threshold


def _check_action(action: ArrayLike, problem: Problem) -> Array:
    """Return a float64 copy of an action that is finite and has shape (N,)."""
    values = feasibility.as_effort(action, (problem.n_targets,))
    if not np.isfinite(values).all():
        raise ValueError(feasibility.fault_message(feasibility.NOT_FINITE, action, problem.budget))
    return values
