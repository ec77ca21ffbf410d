"""The route oracle as it is called: its arguments checked, and put in the search's terms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lizard_gym._support.checks import Array, numbers, whole
from lizard_gym._support.limits import check_limit, check_table
from lizard_gym.oracle.routes import _search
from lizard_gym.oracle.routes._tours import Task

ROUNDING = 1 + 1e-12  # so that 0.1 and 0.2 fit a shift of 0.3
_NEAREST = 80
_STEPS_PER_TEAM = 4000
_RESTARTS = 2  # where crossing counts there is time for one only, as each step costs more


class Limits(NamedTuple):
    """Rules on the searching, for M nodes. Amounts are times."""

    least: Array  # [M]: the lowest level of a node that must be visited, and else 0
    is_open: Array  # [M]: whether it may be searched
    group: Array  # [M]: an index into `group_budgets`
    group_budgets: Array
    budget: float
    most_stops: int


class Crossing(NamedTuple):
    """The ground between the nodes, for routes whose way is worth something too. There are C cells."""

    cell: Array  # [M]: each node's cell
    came_from: Array  # [M, C]: the cell before each on the way from a node; negative at the node itself
    place: Array  # [C, 2], scaled so that a distance is the search time that walking it is worth
    longest_step: float  # what one step can be worth at most, on that scale


Walk = list[tuple[int, int]]  # (node, level) in walking order, between the start and the end


def solve_routes(
    values: ArrayLike,
    levels: ArrayLike,
    travel: ArrayLike,
    starts: Sequence[int],
    shift: float,
    ends: Sequence[int] | None = None,
    seed: int = 0,
) -> list[Walk]:
    """Choose each team's stops, their order and the effort at each, for the highest total value.

    This is a search, so the result is good but not proved best. It stops after a fixed number of steps.

    Args:
        values: [N, J]: what searching each target at each level is worth. As for `solve`, a target that is left
            out gets the first level that is 0. If there is none, or it is the only level, leaving out is worth 0.
        levels: [J]: how long each level's search takes.
        travel: [N, N]: the time from each target to each other. It need not be symmetric, and may be infinite.
        starts: The target at which each team starts.
        shift: The most time that a team may take, travel and searching together.
        ends: The target at which each team ends. By default it returns to its start.
        seed: Fixes the result.

    Returns:
        A list per team of `(target, level index)`, in walking order. A target is in at most one route, once. A start or
        an end is listed only if it is searched, and the level that is 0 only where going by a target is quicker.

    Raises:
        ValueError: If a team cannot even go from its start to its end in time.
    """
    table, times, travel = numbers("values", values, 2), numbers("levels", levels, 1), numbers("travel", travel, 2)
    starts_, ends_ = (
        _checked_targets(name, given, len(table))
        for name, given in (("starts", starts), ("ends", starts if ends is None else ends))
    )
    _check(table, times, travel, starts_, ends_, shift)

    order = np.argsort(times, kind="stable")
    gains = table[:, order]
    has_zero = len(times) > 1 and times.min() == 0
    if has_zero:
        gains = gains - gains[:, :1]
    else:
        gains, order = np.pad(gains, ((0, 0), (1, 0))), np.concatenate([[-1], order])
    sorted_times = np.concatenate([[0.0], times[order[1:]]])
    rng = np.random.default_rng(whole("seed", seed, 0))
    walks = plan_walks(gains, sorted_times, travel, starts_, ends_, float(shift), rng, may_pass=has_zero)
    return [[(node, int(order[level])) for node, level in walk] for walk in walks]


def plan_walks(
    gains: Array,
    levels: Array,
    travel: Array,
    starts: Array,
    ends: Array,
    shift: float | Array,
    rng: np.random.Generator,
    limits: Limits | None = None,
    crossing: Crossing | None = None,
    may_pass: bool = True,
    pace: float | Array = 1.0,
    thoroughness: float = 1.0,
) -> list[Walk]:
    """`gains` has a row per cell, and `levels` rise from 0, which is passing through.

    A team takes `pace` times as long as `travel` says. `thoroughness` is the share of the usual steps to search for.

    A node that must be visited is left out only if the search finds no way to fit it in.
    """
    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra  # agents import this module, and seldom need it

    n_nodes, n_teams = len(travel), len(starts)
    shifts = np.broadcast_to(shift, n_teams) * ROUNDING
    if limits is None:
        limits = Limits(
            np.zeros(n_nodes, int), np.ones(n_nodes, bool), np.zeros(n_nodes, int), np.array([np.inf]), np.inf, n_nodes
        )
    crossing_counts = crossing is not None
    if crossing is None:
        crossing = Crossing(np.arange(n_nodes), np.zeros((0, 0), dtype=np.int32), np.zeros((0, 2)), 0.0)
    paces = np.full(n_teams, pace, dtype=float)
    longest = (shifts / paces).max()
    travel = np.minimum(travel, 2 * longest + 1)
    np.fill_diagonal(travel, 0)
    graph = csgraph_from_dense(np.where(travel <= longest, travel, np.inf), null_value=np.inf)  # keeps times of 0
    there, back = dijkstra(graph, indices=starts), dijkstra(graph.T, indices=ends)
    if (late := np.flatnonzero(paces * travel[starts, ends] > shifts)).size:
        raise ValueError(
            f"team {late[0]} cannot go straight from its start to its end within the shift, {shifts[late[0]]:g}"
        )
    is_required = limits.least > 0
    task = Task(
        travel=travel,
        nearest=np.ascontiguousarray(
            np.argsort(travel + travel.T - np.eye(n_nodes), axis=1, kind="stable")[:, :_NEAREST]
        ),
        reach=paces[:, None] * (there + back) <= shifts[:, None],
        shift=shifts,
        pace=paces,
        levels=np.array(levels, dtype=float),
        gains=np.array(gains, dtype=float, order="C"),
        cell=crossing.cell.astype(np.int64),
        least=np.maximum(limits.least, 1).astype(np.int64),
        most=np.where(limits.is_open, len(levels) - 1, 0).astype(np.int64),
        bonus=is_required * (2 * np.abs(gains).max(axis=1).sum() + 1),
        required=np.flatnonzero(is_required),
        group=limits.group.astype(np.int64),
        group_room=limits.group_budgets * (1 + 1e-9),
        room=float(limits.budget * (1 + 1e-9)),
        most_stops=int(limits.most_stops),
        may_pass=may_pass,
        crossing_counts=crossing_counts,
        came_from=crossing.came_from,
        place=np.array(crossing.place, order="C"),
        longest_step=float(crossing.longest_step),
    )
    restarts = 1 if crossing_counts else _RESTARTS
    tours = _search.best_tours(task, starts, ends, int(thoroughness * _STEPS_PER_TEAM * n_teams), restarts, rng)
    routes = (tours.nodes[team, 1 : tours.size[team] - 1].tolist() for team in range(n_teams))
    return [[(node, int(tours.searched[task.cell[node]])) for node in route] for route in routes]


def _checked_targets(name: str, given: Sequence[int], n_targets: int) -> Array:
    targets = numbers(name, given, 1)
    if not len(targets) or not ((targets % 1 == 0) & (targets >= 0) & (targets < n_targets)).all():
        raise ValueError(f"{name} must be one or more indices of targets, from 0 to {n_targets - 1}")
    return targets.astype(np.int64)


def _check(values: Array, levels: Array, travel: Array, starts: Array, ends: Array, shift: float) -> None:
    check_table(*values.shape)
    check_limit("targets with a distance matrix", len(values))
    for is_right, rule in [
        (values.shape[1] == len(levels) > 0, f"values has {values.shape[1]} columns, for {len(levels)} levels"),
        (np.isfinite(values).all(), "values must be finite"),
        (np.isfinite(levels).all() and (levels >= 0).all(), "levels must be finite times of at least 0"),
        (travel.shape == (len(values),) * 2, f"travel must have the shape {(len(values),) * 2}, not {travel.shape}"),
        ((travel >= 0).all(), "travel must hold times of at least 0, and no NaN"),
        (len(ends) == len(starts), f"there are {len(starts)} starts and {len(ends)} ends"),
        (isinstance(shift, int | float | np.number) and 0 <= shift < math.inf, "shift must be a finite time"),
    ]:
        if not is_right:
            raise ValueError(rule)
