"""Ruin and recreate, under simulated annealing.

Each step takes out the stops around some node, perhaps forces that node in, and then refills the routes that it
touched by what gains most for its time. A worse result is kept with a chance that falls as the search cools.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.compiling import compiled, compiled_in_place
from lizard_gym.oracle.routes import _tours
from lizard_gym.oracle.routes._tours import ADD, LIFT, SPENT, STOPS, UNUSED, WORTH, ZERO, Task, Tours

# Set by hand, to usual values for such a search. None was tuned on the benchmark.
_HOTTEST, _COLDEST = 0.4, 0.02  # times the worth of a typical stop
_MOST_REMOVED = 10
_CHANCE_TO_FORCE = 0.25
_CHANCE_TO_PASS = 0.1  # for a node that is forced in
_CHANCE_TO_LOWER = 0.2  # for each stop that stays in a touched route
_NEAR_CANDIDATES, _FAR_CANDIDATES = 24, 8
_NOISE = 0.6
_STEPS_AT_A_TIME = 1000  # compiled code is deaf to Ctrl-C
_PRICE_OF_TIME = 1e-6  # of a whole shift, in typical stops: enough to choose the shorter of equal routes


class Scratch(NamedTuple):
    """The candidates for insertion, with where each would go; and the teams that a step has touched."""

    node: Array
    position: Array
    extra_time: Array
    crossing_gain: Array
    noise: Array
    is_listed: Array  # [M]
    touched: Array  # [T]


def best_tours(task: Task, starts: Array, ends: Array, steps: int, restarts: int, rng: np.random.Generator) -> Tours:
    """The best of `restarts` searches from scratch, of `steps` steps each."""
    n_teams, n_nodes = task.reach.shape
    indices, numbers = np.zeros((2, n_nodes), dtype=np.int64), np.zeros((3, n_nodes))
    scratch = Scratch._make([*indices, *numbers, np.zeros(n_nodes, bool), np.zeros(n_teams, bool)])
    results = []
    for _ in range(restarts):
        current = _tours.empty_tours(task, starts, ends)
        _build(task, current, scratch, rng)
        trial, best = deepcopy(current), deepcopy(current)
        plain_worth = current.totals[WORTH] - task.bonus[current.searched[task.cell] > 0].sum()
        typical = abs(plain_worth) / max((current.size - 2).sum(), 1) or float(np.abs(task.gains).max()) or 1.0
        temperatures = typical * np.geomspace(_HOTTEST, _COLDEST, steps)
        price = _PRICE_OF_TIME * typical / (task.shift.max() or 1.0)
        for start in range(0, steps, _STEPS_AT_A_TIME):
            _anneal(task, current, trial, best, scratch, temperatures[start : start + _STEPS_AT_A_TIME], price, rng)
        results.append((best.totals[WORTH] - price * best.time.sum(), best))
    best = max(results, key=lambda result: result[0])[1]
    _drop_idle_nodes(task, best)
    return best


@compiled
def _build(task: Task, tours: Tours, scratch: Scratch, rng: np.random.Generator) -> None:
    for team in range(len(task.shift)):
        _tours.cross_route(task, tours, team, ADD)
    for team in range(len(task.shift)):
        count = ZERO
        for node in range(len(task.cell)):
            count = _listed(tours, scratch, count, node)
        _refill(task, tours, scratch, team, count, rng)
        _unlist(scratch, count)


@compiled
def _anneal(
    task: Task,
    current: Tours,
    trial: Tours,
    best: Tours,
    scratch: Scratch,
    temperatures: Array,
    price: float,
    rng: np.random.Generator,
) -> None:
    for temperature in temperatures:
        _tours.copy(current, trial)
        if _step(task, trial, scratch, rng):
            score = _score(trial, price)
            if score > _score(current, price) + temperature * np.log(rng.random()):
                _tours.copy(trial, current)
                if score > _score(best, price):
                    _tours.copy(trial, best)


@compiled_in_place
def _score(tours: Tours, price: float) -> float:
    score = tours.totals[WORTH]
    for time in tours.time:
        score -= price * time
    return score


@compiled_in_place
def _below(limit: int, rng: np.random.Generator) -> int:
    return int(rng.random() * limit)


@compiled_in_place
def _listed(tours: Tours, scratch: Scratch, count: int, node: int) -> int:
    if scratch.is_listed[node] or tours.team[node] != UNUSED:
        return count
    scratch.node[count], scratch.is_listed[node] = node, True
    return count + 1


@compiled_in_place
def _unlist(scratch: Scratch, count: int) -> None:
    for index in range(count):
        scratch.is_listed[scratch.node[index]] = False


@compiled_in_place
def _step(task: Task, tours: Tours, scratch: Scratch, rng: np.random.Generator) -> bool:
    """Returns whether every route still fits its shift."""
    n_teams, n_nodes = task.reach.shape
    team = _below(n_teams, rng)
    for other in range(n_teams):
        scratch.touched[other] = other == team
    centre, count = tours.nodes[team, _below(tours.size[team], rng)], ZERO
    if rng.random() < _CHANCE_TO_FORCE:
        centre = (
            _below(n_nodes, rng) if rng.random() < 0.5 else task.nearest[centre, _below(task.nearest.shape[1], rng)]
        )
        if task.reach[team, centre]:
            count = _force(task, tours, scratch, team, centre, rng)
    else:
        count = _ruin(task, tours, scratch, centre, rng)

    count = _with_more_candidates(task, tours, scratch, count, centre, team, rng)
    fits, first = True, _below(n_teams, rng)
    for turn in range(n_teams):
        team = (first + turn) % n_teams
        if scratch.touched[team]:
            _loosen(task, tours, team, rng)
            _refill(task, tours, scratch, team, count, rng)
            _tours.retime(task, tours, team)
            fits &= tours.time[team] <= task.shift[team]
    _unlist(scratch, count)
    return fits


@compiled_in_place
def _take_out(task: Task, tours: Tours, scratch: Scratch, count: int, node: int) -> int:
    team, position = tours.team[node], 1
    while tours.nodes[team, position] != node:
        position += 1
    scratch.touched[team] = True
    _tours.remove(task, tours, team, position)
    return _listed(tours, scratch, count, node)


@compiled_in_place
def _ruin(task: Task, tours: Tours, scratch: Scratch, centre: int, rng: np.random.Generator) -> int:
    """Take out the stops nearest to the centre, or some at random from the touched route."""
    wanted, count = 1 + int(_MOST_REMOVED * rng.random()), ZERO
    if rng.random() < 0.25:
        for team in range(len(task.shift)):
            while scratch.touched[team] and count < min(wanted, tours.size[team] - 2):
                count = _take_out(task, tours, scratch, count, tours.nodes[team, 1 + _below(tours.size[team] - 2, rng)])
        return count
    for node in task.nearest[centre]:
        if tours.team[node] != UNUSED and count < wanted:
            count = _take_out(task, tours, scratch, count, node)
    return count


@compiled_in_place
def _force(task: Task, tours: Tours, scratch: Scratch, team: int, node: int, rng: np.random.Generator) -> int:
    """Put a node in a team's route whatever it costs, and drop the stops that earn least until the route fits."""
    count = ZERO
    if tours.team[node] != UNUSED:
        count = _take_out(task, tours, scratch, count, node)
    _tours.insert(task, tours, team, _tours.cheapest_position(task, tours, team, node, rng.random() < 0.5)[0], node)
    level = task.least[node] + _below(task.most[node] - task.least[node] + 1, rng)
    only_passes = task.may_pass and rng.random() < _CHANCE_TO_PASS
    if not only_passes and task.least[node] <= task.most[node] and _has_room(task, tours, node, level):
        _tours.set_level(task, tours, node, level)
    _tours.untangle(task, tours, team)
    while tours.time[team] > task.shift[team] and tours.size[team] > 3:
        worst, lowest, route = UNUSED, np.inf, tours.nodes[team]
        for position in range(1, tours.size[team] - 1):
            other = route[position]
            time = _tours.detour(task, team, route[position - 1], other, route[position + 1])
            time += task.levels[tours.searched[task.cell[other]]]
            merit = (1e-9 - _tours.gain_of(task, tours, other, ZERO)) * (1 + rng.random()) / max(time, 1e-9)
            if other != node and merit < lowest:
                worst, lowest = other, merit
        count = _take_out(task, tours, scratch, count, worst)
    return count


@compiled_in_place
def _with_more_candidates(
    task: Task, tours: Tours, scratch: Scratch, count: int, centre: int, team: int, rng: np.random.Generator
) -> int:
    """Unused nodes near the centre, near the rest of the route, and any that must be visited."""
    width = task.nearest.shape[1]
    for _ in range(_NEAR_CANDIDATES):
        count = _listed(tours, scratch, count, task.nearest[centre, int(width * rng.random() * rng.random())])
    for _ in range(_FAR_CANDIDATES):
        stop = tours.nodes[team, _below(tours.size[team], rng)]
        count = _listed(tours, scratch, count, task.nearest[stop, int(width * rng.random() * rng.random())])
    for node in task.required:
        count = _listed(tours, scratch, count, node)
    return count


@compiled_in_place
def _loosen(task: Task, tours: Tours, team: int, rng: np.random.Generator) -> None:
    """Shorten the route, and cut some of its searches, so that their time can go elsewhere."""
    if not task.crossing_counts or rng.random() < 0.5:  # the longer way may cross more
        _tours.untangle(task, tours, team)
    for position in range(1, tours.size[team] - 1):
        node = tours.nodes[team, position]
        level = tours.searched[task.cell[node]]
        lowest = 0 if task.crossing_counts and not task.bonus[node] else task.least[node]
        if level > lowest and rng.random() < _CHANCE_TO_LOWER:
            lower = lowest + _below(level - lowest, rng)
            _tours.set_level(task, tours, node, lower if lower >= task.least[node] else 0)


@compiled_in_place
def _has_room(task: Task, tours: Tours, node: int, level: int) -> bool:
    """Within the budgets, whatever the shift says."""
    present = tours.searched[task.cell[node]]
    more = task.levels[level] - task.levels[present]
    return (
        tours.totals[SPENT] + more <= task.room
        and tours.group_spent[task.group[node]] + more <= task.group_room[task.group[node]]
        and (present > 0 or tours.totals[STOPS] < task.most_stops)
    )


@compiled_in_place
def _best_level(
    task: Task, tours: Tours, node: int, time: float, gain: float, time_left: float, overhead: float
) -> tuple[int, float]:
    """The higher level with the most gain for its time, on top of the `time` and `gain` of getting there."""
    present = tours.searched[task.cell[node]]
    best, highest = 0, gain / (max(time, 0.0) + overhead)
    for level in range(max(present + 1, task.least[node]), task.most[node] + 1):
        needed = time + task.levels[level] - task.levels[present]
        if needed > time_left or not _has_room(task, tours, node, level):
            break
        merit = (gain + _tours.gain_of(task, tours, node, level)) / (max(needed, 0.0) + overhead)
        if merit > highest:
            best, highest = level, merit
    return best, highest


@compiled_in_place
def _place(task: Task, tours: Tours, scratch: Scratch, team: int, index: int) -> None:
    """Find where a candidate would go, and what the ground on its way would add."""
    node = scratch.node[index]
    position, extra = _tours.cheapest_position(task, tours, team, node, scratch.noise[index] > 1)
    scratch.position[index], scratch.extra_time[index], scratch.crossing_gain[index] = position, extra, 0.0
    if task.crossing_counts and tours.time[team] + extra <= task.shift[team]:
        before, after = tours.nodes[team, position - 1], tours.nodes[team, position]
        scratch.crossing_gain[index] = _tours.divert(task, tours, before, node, after, ADD)
        _tours.divert(task, tours, before, node, after, LIFT)


@compiled_in_place
def _refill(task: Task, tours: Tours, scratch: Scratch, team: int, count: int, rng: np.random.Generator) -> None:
    """Add stops and lengthen searches, the best gain for its time first, until nothing more fits."""
    # A small overhead favours what is quick, and a large one what gains most.
    overhead = task.shift[team] * 10 ** (-3 + 2.5 * rng.random()) + 1e-300
    noise = _NOISE * rng.random()
    for index in range(count):
        node = scratch.node[index]
        scratch.noise[index], scratch.extra_time[index] = 1 + noise * (2 * rng.random() - 1), np.inf
        if tours.team[node] == UNUSED and task.reach[team, node]:
            _place(task, tours, scratch, team, index)
    route = tours.nodes[team]
    while True:
        time_left = task.shift[team] - tours.time[team]
        chosen, chosen_index, chosen_level, highest = UNUSED, UNUSED, ZERO, 0.0
        for index in range(count):
            if scratch.extra_time[index] <= time_left:
                node, time, gain = scratch.node[index], scratch.extra_time[index], scratch.crossing_gain[index]
                level, merit = _best_level(task, tours, node, time, gain, time_left, overhead)
                if merit * scratch.noise[index] > highest and (level > 0 or gain > 1e-12):
                    chosen, chosen_index, chosen_level, highest = node, index, level, merit * scratch.noise[index]
        for position in range(1, tours.size[team] - 1):
            if tours.searched[task.cell[route[position]]] < task.most[route[position]]:
                level, merit = _best_level(task, tours, route[position], 0.0, 0.0, time_left, overhead)
                if merit > highest:
                    chosen, chosen_index, chosen_level, highest = route[position], UNUSED, level, merit
        if chosen == UNUSED:
            return
        if chosen_index != UNUSED:
            _admit(task, tours, scratch, team, count, chosen_index)
        _tours.set_level(task, tours, chosen, chosen_level)


@compiled_in_place
def _admit(task: Task, tours: Tours, scratch: Scratch, team: int, count: int, chosen: int) -> None:
    """Insert a candidate, and bring the others' positions up to date."""
    at, new = scratch.position[chosen], scratch.node[chosen]
    _tours.insert(task, tours, team, at, new)
    scratch.extra_time[chosen] = np.inf
    before, after = tours.nodes[team, at - 1], tours.nodes[team, at + 1]
    for index in range(count):
        if scratch.extra_time[index] < np.inf:
            node = scratch.node[index]
            beside = min(_tours.detour(task, team, before, node, new), _tours.detour(task, team, new, node, after))
            if scratch.position[index] == at or beside < scratch.extra_time[index]:
                _place(task, tours, scratch, team, index)
            elif scratch.position[index] > at:
                scratch.position[index] += 1


@compiled
def _drop_idle_nodes(task: Task, tours: Tours) -> None:
    """Those that are only passed through, where going by them neither saves time nor crosses better ground."""
    for team in range(len(task.shift)):
        for position in range(tours.size[team] - 2, 0, -1):
            node, worth, time = tours.nodes[team, position], tours.totals[WORTH], tours.time[team]
            if tours.searched[task.cell[node]] == 0:
                _tours.remove(task, tours, team, position)
                if tours.totals[WORTH] < worth - 1e-12 or tours.time[team] > max(time, task.shift[team]):
                    _tours.insert(task, tours, team, position, node)
