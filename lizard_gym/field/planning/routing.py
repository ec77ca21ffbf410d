"""One day's routes: the part of the park that the teams can reach, put to the oracle, and its answer as paths."""

from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.remarks import listed
from lizard_gym.field.ground.travel import Ground, Legs
from lizard_gym.field.planning.teams import Teams
from lizard_gym.oracle.routes import Crossing, Limits, Walk, plan_walks
from lizard_gym.oracle.rules import Rules

# Routes stop and turn at the most promising cells only, so that no matrix grows with the park. They cross any.
_NODES_PER_TEAM, _FEWEST_NODES, _MOST_NODES = 120, 400, 1500
_HOP = 1 / 20  # of a shift: a rough time from one stop to the next, to rate cells by


class Path(NamedTuple):
    """One team's day, with an entry for each cell that it enters."""

    cells: Array
    level: Array
    arrive: Array
    crossed: Array  # the search time that passing through is worth
    km: float


class Router:
    def __init__(self, ground: Ground, teams: Teams, rules: Rules, hours: Array, budget: float) -> None:
        """`hours` are the levels' search times. The budgets, those of `rules` too, are in hours."""
        self._ground, self._teams, self._rules, self._hours, self._budget = ground, teams, rules, hours, budget
        self._posts, post_of_team = np.unique(teams.starts, return_inverse=True)
        self._round_trips = ground.round_trips(self._posts)
        self.round_trip = self._round_trips.min(axis=0)
        # The most hours that any team could search each target for. Negative where none can get there and back.
        self.spare = (teams.shifts[:, None] * (1 + 1e-12) - self._round_trips[post_of_team]).max(axis=0)
        self._least = rules.allowed.argmax(axis=1)
        self._cells = np.flatnonzero(self.spare >= 0)
        self._refuse_required_cells_out_of_reach()
        self._known: tuple[bytes, Legs] | None = None

    def day(self, worth: Array, rng: np.random.Generator) -> list[Path]:
        nodes = self._promising(worth)
        if self._known is None or self._known[0] != nodes.tobytes():
            self._known = None  # frees the old before the new is made
            self._known = nodes.tobytes(), self._ground.legs(self._cells, nodes, self._teams.shifts.max())
        legs, targets, rules = self._known[1], self._cells[nodes], self._rules
        crossing = self._crossing(nodes, legs)
        is_open = rules.allowed[targets, -1]
        limits = Limits(
            self._least[targets], is_open, rules.group[targets], rules.group_budgets, self._budget, rules.max_targets
        )
        starts = np.searchsorted(targets, self._teams.starts)
        gains = worth[self._cells if crossing else targets]
        walks = plan_walks(gains, self._hours, legs.hours, starts, starts, self._teams.shifts, rng, limits, crossing)
        searched = [targets[node] for walk in walks for node, level in walk if level]
        if (missed := np.setdiff1d(np.flatnonzero(self._least), searched)).size:
            raise ValueError(
                f"the rules cannot all hold: no routes were found that give every minimum within a shift of "
                f"{self._teams.hours_in_words()}; {self._names(missed)} did not fit"
            )
        return [self._path(start, walk, nodes, legs) for start, walk in zip(starts, walks, strict=True)]

    def _names(self, targets: Array) -> str:
        return listed([repr(self._ground.table.ids[i]) for i in targets])

    def _refuse_required_cells_out_of_reach(self) -> None:
        needed = self.round_trip + self._hours[self._least]
        beyond = np.flatnonzero((self._least > 0) & (self._hours[self._least] > self.spare))
        reasons = [
            f"{self._names(np.array([i]))} "
            + (f"would take {needed[i]:.3g} hours" if np.isfinite(needed[i]) else "has no way to it")
            for i in beyond
        ]
        if reasons:
            raise ValueError(
                f"no team can give every minimum within a shift of {self._teams.hours_in_words()}: {listed(reasons)}"
                + ", there and back with its search" * bool(np.isfinite(needed[beyond]).any())
            )

    def _promising(self, worth: Array) -> Array:
        """Indices into the cells within reach: each post's best by worth for time, and all that must be there."""
        shift = self._teams.shifts.max()
        wanted = int(np.clip(_NODES_PER_TEAM * len(self._teams.starts), _FEWEST_NODES, _MOST_NODES))
        if len(self._cells) <= wanted:
            return np.arange(len(self._cells))
        rate = (worth[self._cells] / (self._hours + _HOP * shift)).max(axis=1)
        chosen = np.isin(self._cells, self._posts) | (self._least[self._cells] > 0)
        for post, trips in zip(self._posts, self._round_trips[:, self._cells], strict=True):
            time_to_spare = (1 - trips / self._teams.shifts[self._teams.starts == post].max()).clip(0)
            merit = np.where(chosen, 0, rate * np.sqrt(time_to_spare))
            best = np.argsort(-merit, kind="stable")[: int(wanted * np.mean(self._teams.starts == post))]
            chosen[best[merit[best] > 0]] = True
        return np.flatnonzero(chosen)

    def _crossing(self, nodes: Array, legs: Legs) -> Crossing | None:
        ground = self._ground
        if not self._teams.crossing or legs.came_from is None or ground.km is None or ground.lattice is None:
            return None
        per_km = self._teams.crossing / ground.speed
        return Crossing(nodes, legs.came_from, ground.km[self._cells] * per_km, self._longest_step_km() * per_km)

    def _longest_step_km(self) -> float:
        """A jump by the park's own travel times searches no more of its two cells than a step does."""
        lattice = self._ground.lattice
        return float(np.hypot(*(lattice.along + lattice.across))) if lattice else 0.0

    def _path(self, start: int, walk: Walk, nodes: Array, legs: Legs) -> Path:
        cells, levels, here = [nodes[start]], [0], start
        for node, level in [*walk, (start, 0)]:
            way = [] if node == here else [nodes[node]]
            while way and legs.came_from is not None and (before := legs.came_from[here, way[-1]]) != nodes[here]:
                way.append(before)
            cells += reversed(way)
            levels += [0] * len(way)
            levels[-1], here = max(levels[-1], level), node
        path, searched = self._cells[cells], np.array(levels)
        hours, km = self._ground.steps(path)
        arrive = np.concatenate([[0], np.cumsum(hours + self._hours[searched[:-1]])])
        halves = np.pad(np.fmin(km, self._longest_step_km()), 1) / 2
        crossed = (halves[:-1] + halves[1:]) * self._teams.crossing / self._ground.speed
        return Path(path, searched, arrive, crossed, float(km.sum()))
