"""How long it takes to go from target to target, and by which way."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from lizard_gym._support.checks import Array
from lizard_gym._support.geometry import spacing_of
from lizard_gym._support.remarks import warn
from lizard_gym.field.ground.lattice import Lattice, find_lattice, neighbours
from lizard_gym.field.ground.plane import Plane
from lizard_gym.field.records.targets import Targets
from lizard_gym.field.records.travel_times import TravelTimes

# Tobler's hiking function: speed falls as exp(-3.5 |slope + 0.05|). Here it is 1 on the flat, and never more.
_STEEPNESS, _EASIEST_SLOPE = 3.5, -0.05
_INSTANT = 1e-9  # hours; a sparse graph cannot hold a 0
_SOURCES_AT_A_TIME = 64


class Legs(NamedTuple):
    """Between M of C cells."""

    hours: Array  # [M, M]
    came_from: Array | None  # [M, C]: the cell before each on the way from one of the M; None for straight lines


class Ground:
    """Teams go from cell to neighbouring cell on a grid, and in straight lines between scattered stations."""

    def __init__(
        self, table: Targets, is_open: Array, speed: float, own: TravelTimes | None, terrain: str | None
    ) -> None:
        self.table, self.speed, self._is_open = table, speed, is_open
        self.plane = None if table.coordinates is None else _checked_plane(table)
        self.km = None if self.plane is None or table.coordinates is None else self.plane.to_km(table.coordinates)
        self.lattice: Lattice | None = None if self.km is None or terrain == "scattered" else find_lattice(self.km)
        if self.km is None and own is None:
            raise ValueError(f"routes need coordinates in {table.file}, or a table of --travel-times")
        if terrain == "grid" and self.lattice is None:
            raise ValueError(f"the targets of {table.file} lie on no grid; leave --terrain out")
        self._own = None if own is None else self._as_graph(*own)
        self._graph = self._own if self.km is None else self._grid_graph(own) if self.lattice else None

    def describe(self) -> str:
        how = "in straight lines between stations"
        if self.lattice:
            how = "from cell to cell on a grid of {:.3g} by {:.3g} km".format(*np.hypot(*np.transpose(self.lattice)))
        pace = f"at {self.speed:g} km/h" + ", slower on slopes" * (self.table.elevation is not None)
        own = f"by your travel times, and else {how} {pace}" if self._own is not None else f"{how} {pace}"
        return f"Teams walk {own if self.km is not None else 'by your travel times'}."

    def round_trips(self, starts: Array) -> Array:
        """[len(starts), N]: the hours to each target and back, infinite where there is no way."""
        if self._graph is not None:
            return dijkstra(self._graph, indices=starts) + dijkstra(self._graph.T, indices=starts)
        everywhere = np.arange(len(self.table.ids))
        hours = self._direct(starts, everywhere) + self._direct(everywhere, starts).T
        return np.where(self._is_open, hours, np.inf)

    def legs(self, cells: Array, nodes: Array, longest: float) -> Legs:
        """Between `cells[nodes]`, by way of `cells` alone."""
        if self._graph is None:
            return Legs(self._direct(cells[nodes], cells[nodes]), None)
        graph = self._graph[cells][:, cells]
        hours, came_from = np.empty((len(nodes), len(nodes))), np.empty((len(nodes), len(cells)), dtype=np.int32)
        for first in range(0, len(nodes), _SOURCES_AT_A_TIME):
            part = slice(first, first + _SOURCES_AT_A_TIME)
            reached, came_from[part] = dijkstra(graph, indices=nodes[part], limit=longest, return_predecessors=True)
            hours[part] = reached[:, nodes]
        return Legs(hours, came_from)

    def steps(self, path: Array) -> tuple[Array, Array]:
        """The hours and the km of each step along a path. Without coordinates, the km are NaN."""
        start, end = path[:-1], path[1:]
        if not len(start):
            return np.zeros(0), np.zeros(0)
        hours = np.asarray(self._graph[start, end]) if self._graph is not None else self._direct(start, end).diagonal()
        return hours, self._km_between(start, end)

    def _km_between(self, start: Array, end: Array) -> Array:
        if self.plane is None or self.table.coordinates is None:
            return np.full(len(start), np.nan)
        return self.plane.km_between(self.table.coordinates[start], self.table.coordinates[end])

    def _walking(self, start: Array, end: Array) -> Array:
        km = self._km_between(start, end)
        if self.table.elevation is None:
            return km / self.speed
        rise = np.nan_to_num(self.table.elevation[end] - self.table.elevation[start]) / 1000
        slope = (rise / np.maximum(km, 1e-9)).clip(-10, 10)
        return km / self.speed * np.exp(_STEEPNESS * (np.abs(slope - _EASIEST_SLOPE) + _EASIEST_SLOPE)).clip(1)

    def _direct(self, starts: Array, ends: Array) -> Array:
        hours = self._walking(starts[:, None], ends[None, :])
        if self._own is None:
            return hours
        own = self._own[starts][:, ends].toarray()
        return np.where(own > 0, own, hours)

    def _as_graph(self, start: Array, end: Array, hours: Array) -> sparse.csr_array:
        usable = self._is_open[start] & self._is_open[end] & (start != end)
        pairs = start[usable].astype(np.int32), end[usable].astype(np.int32)
        return sparse.csr_array((np.maximum(hours[usable], _INSTANT), pairs), shape=(len(self._is_open),) * 2)

    def _grid_graph(self, own: TravelTimes | None) -> sparse.csr_array:
        assert self.km is not None and self.lattice is not None
        start, end = neighbours(self.km, self.lattice, self._is_open)
        hours = self._walking(start, end)
        if own is None:
            return self._as_graph(start, end, hours)
        count = len(self._is_open)
        ours = ~np.isin(start * count + end, own.start * count + own.end)
        graph = self._as_graph(*map(np.concatenate, zip((start[ours], end[ours], hours[ours]), own, strict=True)))
        if ours.any():
            self._question_slow_pairs(graph, own, ~np.isin(own.start * count + own.end, start * count + end))
        return graph

    def _question_slow_pairs(self, graph: sparse.csr_array, own: TravelTimes, are_apart: Array) -> None:
        """A time between cells that are no neighbours can open a quicker way, but cannot slow the grid's."""
        for row in np.flatnonzero(are_apart)[:_SOURCES_AT_A_TIME]:
            quickest = dijkstra(graph, indices=own.start[row], limit=own.hours[row])[own.end[row]]
            if quickest < 0.9 * own.hours[row]:
                a, b = (self.table.ids[i] for i in (own.start[row], own.end[row]))
                warn(
                    f"your travel time from {a!r} to {b!r} is {own.hours[row]:.3g} h, but by the cells between them it "
                    f"is {quickest:.3g} h, which was used; give times between neighbours, or --terrain scattered"
                )
                return


def _checked_plane(table: Targets) -> Plane:
    plane = Plane.of(table)
    assert table.coordinates is not None
    if plane.guessed_unit:
        if spacing_of(table.coordinates) < 0.1 and (np.abs(table.coordinates) <= [180, 90]).all():
            raise ValueError(f"{table.file}: x and y may be degrees or km; give --coordinates degrees, metres or km")
        warn(f"{table.file}: x and y were taken to be in {plane.guessed_unit}; give --coordinates metres or km")
    return plane
