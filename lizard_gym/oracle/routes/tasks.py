"""A routing problem in the search's terms."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle.routes._tours import Task

ROUNDING = 1 + 1e-12  # so that 0.1 and 0.2 fit a shift of 0.3
_NEAREST = 80
_LURES = 4  # for each node within reach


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


def make_task(
    gains: Array,
    levels: Array,
    travel: Array,
    starts: Array,
    ends: Array,
    shift: float | Array,
    limits: Limits | None = None,
    crossing: Crossing | None = None,
    may_pass: bool = True,
    pace: float | Array = 1.0,
) -> Task:
    """The arguments are those of `plan_walks`."""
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
    travel = np.minimum(travel, 2 * longest + 1, order="C")
    np.fill_diagonal(travel, 0)
    there = np.array([_quickest(travel, start) for start in starts])
    back = np.array([_quickest(travel.T, end) for end in ends])
    task = Task(
        travel=travel,
        nearest=np.ascontiguousarray(
            np.argsort(travel + travel.T - np.eye(n_nodes), axis=1, kind="stable")[:, :_NEAREST]
        ),
        reach=paces[:, None] * (there + back) <= shifts[:, None],
        starts=np.array(starts, dtype=np.int64),
        ends=np.array(ends, dtype=np.int64),
        shift=shifts,
        pace=paces,
        levels=np.array(levels, dtype=float),
        gains=gains,
        cell=crossing.cell.astype(np.int64),
        least=np.maximum(limits.least, 1).astype(np.int64),
        most=np.where(limits.is_open, len(levels) - 1, 0).astype(np.int64),
        bonus=np.zeros(0),
        required=np.flatnonzero(limits.least),
        lures=np.zeros(0),
        group=limits.group.astype(np.int64),
        group_room=limits.group_budgets * (1 + 1e-9),
        room=float(limits.budget * (1 + 1e-9)),
        most_stops=int(limits.most_stops),
        is_symmetric=np.array_equal(travel, travel.T),
        may_pass=may_pass,
        crossing_counts=crossing_counts,
        came_from=np.require(crossing.came_from, np.int32, ["C", "W"]),
        place=np.array(crossing.place, dtype=float, order="C"),
        longest_step=float(crossing.longest_step),
    )
    return with_gains(task, gains)


def with_gains(task: Task, gains: Array) -> Task:
    gains, in_reach = np.array(gains, dtype=float, order="C"), task.reach.any(axis=0)
    bonus, worth = np.zeros(len(task.cell)), gains[task.cell].max(axis=1).clip(0) * in_reach
    bonus[task.required] = 2 * np.abs(gains).max(axis=1).sum() + 1
    lures = np.rint(_LURES * in_reach.sum() * worth / (worth.sum() or 1)).astype(np.int64) + in_reach
    return task._replace(gains=gains, bonus=bonus, lures=np.repeat(np.arange(len(worth)), lures))


def _quickest(travel: Array, origin: int) -> Array:
    """By any number of legs. Most tables hold the quickest times already, and then one pass shows that."""
    times, improved = travel[origin], np.arange(len(travel))
    while len(improved):
        better = np.minimum(times, (times[improved, None] + travel[improved]).min(axis=0))
        times, improved = better, np.flatnonzero(better < times * (1 - 1e-9))
    return times
