"""Routes where some times are infinite, so that many places lie only beyond others.

The search adds one place at a time, and cannot find such a way. So it is first run with those times filled in.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle.routes._tours import Task, Walk
from lizard_gym.oracle.routes.tasks import make_task

_STOPS_TO_TRY, _FEW_STOPS = 100, 5

Search = Callable[[Task, list[Walk] | None], list[Walk]]


def time_of(task: Task, team: int, walk: Walk) -> float:
    path = [task.starts[team], *(node for node, _ in walk), task.ends[team]]
    walking = task.pace[team] * task.travel[path[:-1], path[1:]].sum()
    return float(walking + task.levels[[level for _, level in walk]].sum())


def along_trails(
    task: Task, travel: Array, first: list[Walk] | None, revisit: bool, search: Search, rng: np.random.Generator
) -> list[Walk]:
    trails = _Trails(task, travel)
    filled = np.where(np.isinf(travel), trails.quickest(np.arange(len(travel)))[0], travel)
    rough_task = make_task(task.gains, task.levels, filled, task.starts, task.ends, task.shift, may_pass=task.may_pass)
    rough = search(rough_task._replace(shift=task.shift), first)
    if revisit:
        return [trails.spelled_out(team, walk) for team, walk in enumerate(rough)]

    def worth(walks: list[Walk]) -> float:
        return sum(task.gains[stop] for walk in walks for stop in walk)

    # An early stop may use up the only way to later ones, so other orders are tried too.
    tries = _STOPS_TO_TRY // max(sum(map(len, rough)), _FEW_STOPS)
    orders = [rough, *([[walk[k] for k in rng.permutation(len(walk))] for walk in rough] for _ in range(tries))]
    results = [search(task, max(map(trails.without_returns, orders), key=worth))]
    if all(time_of(task, team, []) <= shift for team, shift in enumerate(task.shift)):
        results.append(search(task, first))
    return max(results, key=worth)


class _Trails:
    def __init__(self, task: Task, travel: Array) -> None:
        from scipy.sparse import csr_array

        self._task, self._travel, self._passing = task, travel, 0 if task.may_pass else 1  # the lowest level
        here, there = np.nonzero(np.isfinite(travel))
        self._graph = csr_array((travel[here, there], (here, there)), shape=travel.shape)

    def quickest(self, origins: Array | int, is_used: Array | None = None) -> tuple[Array, Array]:
        """The times, and each place's last place before. A used place is not entered."""
        from scipy.sparse.csgraph import dijkstra

        graph = self._graph.copy()
        if is_used is not None:
            graph.data += np.where(is_used[graph.indices], np.inf, self._task.levels[self._passing])
        return dijkstra(graph, indices=origins, return_predecessors=True)

    def spelled_out(self, team: int, walk: Walk) -> Walk:
        stops = [(self._task.starts[team], 0), *walk, (self._task.ends[team], 0)]
        return [stop for (here, _), there in pairwise(stops) for stop in self._way(here, there, None) or []][:-1]

    def without_returns(self, walks: list[Walk]) -> list[Walk]:
        """Each stop in turn, if there is still time to go there and on to the end through places not yet used."""
        task, is_used, kept = self._task, np.zeros(len(self._travel), dtype=bool), []
        wanted = {node: level for walk in walks for node, level in walk}
        for team, walk in enumerate(walks):
            start, end = int(task.starts[team]), (int(task.ends[team]), 0)
            route: Walk = []
            home = self._way(start, end, is_used) or [end]
            for stop in walk:
                way = None if is_used[stop[0]] else self._way(route[-1][0] if route else start, stop, is_used)
                if way is None:
                    continue
                way = [(node, wanted.get(node, level)) for node, level in way]
                then_used = is_used | np.isin(np.arange(len(is_used)), [node for node, _ in way])
                onward = self._way(stop[0], end, then_used)
                if onward and time_of(task, team, route + way + onward[:-1]) <= task.shift[team]:
                    route, home, is_used = route + way, onward, then_used
            kept.append(route + home[:-1])
            is_used[[node for node, _ in kept[-1]]] = True
        return kept

    def _way(self, origin: int, stop: tuple[int, int], is_used: Array | None) -> Walk | None:
        """From the origin, which is not listed, to the stop, which is. None if there is no way."""
        if origin == stop[0] or np.isfinite(self._travel[origin, stop[0]]):
            return [stop]
        is_closed = None if is_used is None else is_used & (np.arange(len(is_used)) != stop[0])
        times, came_from = self.quickest(origin, is_closed)
        if np.isinf(times[stop[0]]):
            return None
        way = [stop]
        while came_from[way[-1][0]] != origin:
            way.append((int(came_from[way[-1][0]]), self._passing))
        return way[::-1]
