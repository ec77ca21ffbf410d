"""Where a vehicle can go, and how long it takes. Its stops are nodes of the ground."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from lizard_gym._support.checks import Array
from lizard_gym.field.ground.graphs import graph_of

# In km. Roads get a vertex this often, so that two that cross, or nearly meet, have a pair within the second.
_VERTEX_EVERY, _JUNCTION = 0.04, 0.03
_STRAIGHT = 1e-4  # radians


class Network(NamedTuple):
    """Roads as short pieces, each way."""

    points: Array
    start: Array
    end: Array
    hours: Array


def network_of(roads: list[tuple[Any, float]], window: Array, is_usable: Callable[[Array, Array], Array]) -> Network:
    """Of lines with their speeds, within the corners of a window."""
    import shapely

    lines, road = shapely.get_parts(
        shapely.clip_by_rect([line for line, _ in roads], *window.ravel()), return_index=True
    )
    points, line = shapely.get_coordinates(shapely.segmentize(lines, _VERTEX_EVERY), return_index=True)
    speed, along = np.array([speed for _, speed in roads])[road[line]], np.flatnonzero(line[:-1] == line[1:])
    near = KDTree(points).query_pairs(_JUNCTION, output_type="ndarray")
    junctions = near[(line[near[:, 0]] != line[near[:, 1]]) | (np.ptp(near, axis=1) > 20)]
    pairs = np.vstack([np.column_stack([along, along + 1]), junctions])
    pairs = pairs[is_usable(points[pairs[:, 0]], points[pairs[:, 1]])]
    start, end = np.vstack([pairs, pairs[:, ::-1]]).T
    return Network(
        points, start, end, np.hypot(*(points[start] - points[end]).T) / np.minimum(speed[start], speed[end])
    )


class Drive(NamedTuple):
    hours: float
    line: Array  # in km


class Roads:
    def __init__(self, network: Network, n_nodes: int, stop_beside: dict[int, tuple[int, float]]) -> None:
        """The network's first points are the ground's nodes. `stop_beside` has a node's stop, and the walk to it."""
        self._points, self._graph = network.points, graph_of(*network[1:], len(network.points))
        self._n_nodes, self._stop_beside = n_nodes, stop_beside
        self._from: dict[tuple[int, bool], tuple[Array, Array]] = {}

    def hours(self, post: int, pace: float, is_return: bool = False) -> Array:
        """From a post to each node, or back, with the walk between the post and its road. Infinite off the roads."""
        return np.asarray(pace * self._stop_beside.get(post, (post, 0))[1] + self._search(post, is_return)[0])

    def drive(self, post: int, stop: int, pace: float, is_return: bool = False) -> Drive:
        came_from, way = self._search(post, is_return)[1], [stop]
        while came_from[way[-1]] >= 0:
            way.append(came_from[way[-1]])
        line = _bends(self._points[[*way, post]])
        return Drive(float(self.hours(post, pace, is_return)[stop]), line if is_return else line[::-1])

    def _search(self, post: int, is_return: bool) -> tuple[Array, Array]:
        if (post, is_return) not in self._from:
            graph, stop = self._graph.T if is_return else self._graph, self._stop_beside.get(post, (post, 0))[0]
            hours, came_from = dijkstra(graph, indices=stop, return_predecessors=True)
            self._from[post, is_return] = hours[: self._n_nodes], came_from
        return self._from[post, is_return]


def _bends(line: Array) -> Array:
    """Without the points that lie straight on."""
    line = line[np.append(True, np.hypot(*np.diff(line, axis=0).T) > 1e-3)]
    heading = np.unwrap(np.arctan2(*np.diff(line, axis=0).T))
    return line[np.pad(np.abs(np.diff(heading)) > _STRAIGHT, 1, constant_values=True)[: len(line)]]
