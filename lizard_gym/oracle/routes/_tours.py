"""Routes as the search holds them, and the small changes that it makes to them.

A node is a place where a route may stop or turn, and a cell is any place that has a worth. Every node is a cell.
Level 0 is passing through. Each change keeps the times, the budgets and the worth of the whole up to date.
"""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled_in_place

WORTH, SPENT, STOPS = range(3)
# As NumPy integers, or Numba would compile each helper again for each constant that it is called with.
UNUSED, ZERO, ADD, LIFT = np.array([-1, 0, 1, -1])


class Task(NamedTuple):
    """For T teams, M nodes, C cells and J levels. All times are in one unit."""

    travel: Array  # [M, M]
    nearest: Array  # [M, K]: each node's nearest nodes, itself first
    reach: Array  # [T, M]: whether the team could get there and on to its end
    shift: Array  # [T]
    pace: Array  # [T]: how many times as long as `travel` says the team takes
    levels: Array  # [J], rising from 0
    gains: Array  # [C, J]
    cell: Array  # [M]
    least: Array  # [M]: the lowest level of a stop
    most: Array  # [M]
    bonus: Array  # [M]: for stopping at a node that must be visited
    required: Array  # those nodes
    group: Array  # [M]
    group_room: Array
    room: float
    most_stops: int
    may_pass: bool  # whether a route may go by a node without searching it
    crossing_counts: bool  # whether the cells between nodes are worth something; if not, the next three are unused
    came_from: Array  # [M, C]: the cell before each on the way from a node
    place: Array  # [C, 2], scaled so that a distance is the search time that walking it is worth
    longest_step: float


class Tours(NamedTuple):
    nodes: Array  # [T, L]: each route from its start to its end, which are no stops
    size: Array  # [T]
    time: Array  # [T]
    team: Array  # [M]: whose route holds the node, or UNUSED
    searched: Array  # [C]: the level at each cell
    crossed: Array  # [C]: the search time that walking through it has added
    group_spent: Array
    totals: Array  # WORTH, SPENT, STOPS


def empty_tours(task: Task, starts: Array, ends: Array) -> Tours:
    n_teams, n_nodes = task.reach.shape
    nodes = np.zeros((n_teams, n_nodes + 2), dtype=np.int64)
    nodes[:, 0], nodes[:, 1] = starts, ends
    n_cells = len(task.gains)
    return Tours(
        nodes,
        np.full(n_teams, 2),
        task.pace * task.travel[starts, ends],
        np.full(n_nodes, UNUSED),
        np.zeros(n_cells, dtype=np.int64),
        np.zeros(n_cells),
        np.zeros(len(task.group_room)),
        np.zeros(3),
    )


@compiled_in_place
def copy(source: Tours, to: Tours) -> None:
    for team in range(len(source.size)):
        to.size[team], to.time[team] = source.size[team], source.time[team]
        for position in range(source.size[team]):
            to.nodes[team, position] = source.nodes[team, position]
    _copy(source.team, to.team)
    _copy(source.searched, to.searched)
    _copy(source.crossed, to.crossed)
    _copy(source.group_spent, to.group_spent)
    _copy(source.totals, to.totals)


@compiled_in_place
def _copy(source: Array, to: Array) -> None:
    for index in range(len(source)):
        to[index] = source[index]


@compiled_in_place
def worth(gains: Array, levels: Array, cell: int, level: int, crossed: float) -> float:
    """Of a cell's search and crossings together. They share one curve, which is where returns diminish."""
    if crossed < 1e-9:
        return gains[cell, level]
    effort = levels[level] + crossed
    while level + 1 < len(levels) and levels[level + 1] <= effort:
        level += 1
    if level + 1 == len(levels):
        return gains[cell, level]
    share = (effort - levels[level]) / (levels[level + 1] - levels[level])
    return gains[cell, level] + share * (gains[cell, level + 1] - gains[cell, level])


@compiled_in_place
def cross(task: Task, tours: Tours, start: int, end: int, sign: int) -> float:
    """Add the leg between two nodes to the ground crossed, or with LIFT take it off. Returns the change in worth."""
    if not task.crossing_counts:
        return 0.0
    change, cell, carried = 0.0, task.cell[end], 0.0
    while cell >= 0:
        before, half = task.came_from[start, cell], 0.0
        if before >= 0:
            east, north = task.place[cell, 0] - task.place[before, 0], task.place[cell, 1] - task.place[before, 1]
            half = min(np.sqrt(east * east + north * north), task.longest_step) / 2
        change -= worth(task.gains, task.levels, cell, tours.searched[cell], tours.crossed[cell])
        tours.crossed[cell] += sign * (half + carried)
        change += worth(task.gains, task.levels, cell, tours.searched[cell], tours.crossed[cell])
        cell, carried = before, half
    return change


@compiled_in_place
def divert(task: Task, tours: Tours, before: int, node: int, after: int, sign: int) -> float:
    """Let the leg from `before` to `after` go by `node`, or with LIFT no longer. Returns the change in worth."""
    change = cross(task, tours, before, after, -sign)
    return change + cross(task, tours, before, node, sign) + cross(task, tours, node, after, sign)


@compiled_in_place
def detour(task: Task, team: int, before: int, node: int, after: int) -> float:
    return task.pace[team] * (task.travel[before, node] + task.travel[node, after] - task.travel[before, after])


@compiled_in_place
def gain_of(task: Task, tours: Tours, node: int, level: int) -> float:
    """Of searching a node at this level in place of its present one."""
    cell = task.cell[node]
    present, crossed = tours.searched[cell], tours.crossed[cell]
    gain = worth(task.gains, task.levels, cell, level, crossed) - worth(task.gains, task.levels, cell, present, crossed)
    return gain + task.bonus[node] * (int(level > 0) - int(present > 0))


@compiled_in_place
def set_level(task: Task, tours: Tours, node: int, level: int) -> None:
    cell = task.cell[node]
    more = task.levels[level] - task.levels[tours.searched[cell]]
    tours.totals[WORTH] += gain_of(task, tours, node, level)
    tours.totals[SPENT] += more
    tours.totals[STOPS] += int(level > 0) - int(tours.searched[cell] > 0)
    tours.group_spent[task.group[node]] += more
    tours.time[tours.team[node]] += more
    tours.searched[cell] = level


@compiled_in_place
def insert(task: Task, tours: Tours, team: int, position: int, node: int) -> None:
    """At level 0, so that it comes at `position`."""
    before, after = tours.nodes[team, position - 1], tours.nodes[team, position]
    for later in range(tours.size[team], position, -1):
        tours.nodes[team, later] = tours.nodes[team, later - 1]
    tours.nodes[team, position], tours.team[node] = node, team
    tours.size[team] += 1
    tours.time[team] += detour(task, team, before, node, after)
    tours.totals[WORTH] += divert(task, tours, before, node, after, ADD)


@compiled_in_place
def remove(task: Task, tours: Tours, team: int, position: int) -> None:
    before, node, after = tours.nodes[team, position - 1], tours.nodes[team, position], tours.nodes[team, position + 1]
    set_level(task, tours, node, ZERO)
    tours.size[team] -= 1
    for later in range(position, tours.size[team]):
        tours.nodes[team, later] = tours.nodes[team, later + 1]
    tours.team[node] = UNUSED
    tours.time[team] -= detour(task, team, before, node, after)
    tours.totals[WORTH] += divert(task, tours, before, node, after, LIFT)


@compiled_in_place
def cheapest_position(task: Task, tours: Tours, team: int, node: int, prefers_late: bool) -> tuple[int, float]:
    """On a grid many positions tie, and they cross different ground."""
    best, least = ZERO + 1, np.inf
    for position in range(1, tours.size[team]):
        extra = detour(task, team, tours.nodes[team, position - 1], node, tours.nodes[team, position])
        if extra < least + (1e-9 if prefers_late else -1e-9):
            best, least = position, extra
    return best, least


@compiled_in_place
def cross_route(task: Task, tours: Tours, team: int, sign: int) -> None:
    for position in range(1, tours.size[team]):
        tours.totals[WORTH] += cross(task, tours, tours.nodes[team, position - 1], tours.nodes[team, position], sign)


@compiled_in_place
def retime(task: Task, tours: Tours, team: int) -> None:
    """Afresh, so that rounding does not pile up."""
    time = 0.0
    for position in range(1, tours.size[team]):
        node = tours.nodes[team, position]
        time += task.pace[team] * task.travel[tours.nodes[team, position - 1], node]
        if position < tours.size[team] - 1:
            time += task.levels[tours.searched[task.cell[node]]]
    tours.time[team] = time


@compiled_in_place
def untangle(task: Task, tours: Tours, team: int) -> None:
    """Reverse stretches of a route while that shortens it (2-opt). The way back may take longer than the way there."""
    route, travel, is_lifted, improved = tours.nodes[team], task.travel, False, True
    while improved:
        improved = False
        for first in range(1, tours.size[team] - 2):
            saving_inside = 0.0
            for last in range(first + 1, tours.size[team] - 1):
                saving_inside += travel[route[last - 1], route[last]] - travel[route[last], route[last - 1]]
                before, after = route[first - 1], route[last + 1]
                old = travel[before, route[first]] + travel[route[last], after]
                new = travel[before, route[last]] + travel[route[first], after]
                if old + saving_inside - new > 1e-9 * task.shift[team]:
                    if not is_lifted:
                        cross_route(task, tours, team, LIFT)
                    for step in range((last - first + 1) // 2):
                        route[first + step], route[last - step] = route[last - step], route[first + step]
                    is_lifted = improved = True
                    break
    if is_lifted:
        cross_route(task, tours, team, ADD)
        retime(task, tours, team)
