"""The oracle of an environment in which teams walk each round's plan from a post and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.oracle.routes._annealing import WARM_START_THOROUGHNESS, search
from lizard_gym.oracle.routes.insertion import NO_STOP, insert_greedily
from lizard_gym.oracle.routes.problem_data import ProblemData, Walk, build_problem_data, with_prizes

HOURS_OF_FULL_EFFORT = 2.0
_THOROUGHNESS_PER_ROUND = 0.025  # This can be small, because each round's search continues from the last one's routes.
_MAX_LEVELS = 30  # A plan with more distinct efforts than this is trimmed on an even grid of half as many.


class WalkingOracle:
    """Turns scores for N targets into a plan that teams can walk, with a warm start from the previous round.

    Args:
        travel: A float array of shape (N, N). The hours from each target to each other.
        post: The target at which every team starts and ends.
        teams: The number of teams.
        shift: The hours that a team has for travel and searching. An effort of 1 takes `HOURS_OF_FULL_EFFORT`.

    Attributes:
        plan: A float array of shape (N,). The efforts of the latest plan.
        routes: For each team, the targets that it searches in the latest plan, in walking order.
    """

    def __init__(self, travel: Array, post: int, teams: int, shift: float) -> None:
        self.travel = travel
        self.post = post
        self.teams = teams
        self.shift = shift
        self.plan = np.zeros(len(travel))
        self.routes: list[list[int]] = [[] for _ in range(teams)]
        self._data: ProblemData | None = None
        self._warm_start: list[Walk] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_walks" in state:
            # Release 0.4 cached its last search in another form, so the next one starts cold.
            del self.__dict__["_task"], self.__dict__["_walks"]
            self._data = None
            self._warm_start = None

    def best_plan(self, values: Array, levels: Array, rng: np.random.Generator) -> Array:
        """Search for the walkable plan with the highest total value.

        Args:
            values: A float array of shape (N, J). The value of each target at each level.
            levels: A float array of shape (J,). The efforts to choose from, rising from 0.
            rng: The source of the search's random draws.

        Returns:
            A float array of shape (N,), with the effort at each target.
        """
        has_same_levels = self._data is not None and np.array_equal(self._data.levels, HOURS_OF_FULL_EFFORT * levels)
        self._data = self._problem_data(values - values[:, :1], levels)
        if self._warm_start and has_same_levels:
            routes = search(self._data, rng, _THOROUGHNESS_PER_ROUND, self._warm_start)
        else:
            routes = search(self._data, rng)
        self._warm_start = routes
        return self._record_plan(routes, levels, max_effort=np.inf)

    def cut(self, wanted: Array, rng: np.random.Generator) -> Array:
        """Trim a plan to what the teams can walk, keeping its larger efforts first.

        Args:
            wanted: A float array of shape (N,). The effort that is asked for at each target, from 0 to 1.
            rng: The source of the search's random draws.

        Returns:
            A float array of shape (N,), with efforts that are nowhere above `wanted`. If `wanted` is the latest plan,
            to within 1e-6, that plan is returned without a search.
        """
        if _is_same_plan(wanted, self.plan):
            return self.plan.copy()
        levels = np.union1d(wanted, np.linspace(0, 1, 11))
        if len(levels) > _MAX_LEVELS:
            levels = np.linspace(0, wanted.max(), _MAX_LEVELS // 2)
        # Each unit of effort, up to the effort that is wanted, earns as much as is wanted there.
        prizes = np.minimum(levels, wanted[:, None]) * wanted[:, None]
        data = self._problem_data(prizes, levels)
        if self._data is None:
            self._data = data
        routes = search(data, rng, WARM_START_THOROUGHNESS, warm_start=[[] for _ in self.routes])
        return self._record_plan(routes, levels, max_effort=wanted)

    def walk(self, requested: Array) -> Array:
        """Fit requested efforts to routes by greedy insertion, which is far quicker than `cut`, and never varies.

        Args:
            requested: A float array of shape (N,). The effort that is asked for at each target, clipped to [0, 1].

        Returns:
            A float array of shape (N,), with efforts that are nowhere above those. As for `cut`, a request for the
            latest plan keeps that plan.
        """
        efforts, _ = walk_each([self], requested[None])
        return efforts[0]

    def padded_routes(self) -> Array:
        """Return `routes` as an int64 array of shape (teams, N), whose rows are filled up with -1."""
        padded = np.full((self.teams, len(self.travel)), NO_STOP, dtype=np.int64)
        for row, stops in zip(padded, self.routes, strict=True):
            row[: len(stops)] = stops
        return padded

    def _problem_data(self, prizes: Array, levels: Array) -> ProblemData:
        """Build the problem data, reusing the neighbour lists and the reachability of an earlier round."""
        hours = HOURS_OF_FULL_EFFORT * levels
        if self._data is None:
            posts = np.full(self.teams, self.post)
            return build_problem_data(prizes, hours, self.travel, posts, posts, self.shift)
        max_level = np.full(len(prizes), len(levels) - 1)
        return with_prizes(self._data._replace(levels=hours, max_level=max_level), prizes)

    def _record_plan(self, routes: list[Walk], levels: Array, max_effort: Array | float) -> Array:
        plan = np.zeros(len(self.travel))
        for route in routes:
            for node, level in route:
                plan[node] = levels[level]
        self.plan = np.minimum(plan, max_effort)
        self.routes = [[node for node, _ in route if self.plan[node] > 0] for route in routes]
        return self.plan.copy()


def walk_each(oracles: Sequence[WalkingOracle], requested: Array) -> tuple[Array, Array]:
    """Do `WalkingOracle.walk` in each of P parks, which have the same numbers of targets and of teams.

    Args:
        oracles: Each park's oracle, whose `plan` and `routes` become those that are walked.
        requested: A float array of shape (P, N). The effort that is asked for at each target, clipped to [0, 1].

    Returns:
        The efforts, as a float array of shape (P, N), and each `padded_routes`, as an int64 array of shape (P, M, N).
    """
    requested = requested.clip(0, 1)
    efforts = np.array([oracle.plan for oracle in oracles])
    keeps_plan = _is_same_plan(requested, efforts).tolist()
    routes = np.empty((len(oracles), oracles[0].teams, requested.shape[1]), dtype=np.int64)
    for index, oracle in enumerate(oracles):
        if keeps_plan[index]:
            routes[index] = oracle.padded_routes()
            continue
        oracle.plan = efforts[index]
        n_stops = insert_greedily(
            requested[index], oracle.travel, oracle.post, oracle.shift, HOURS_OF_FULL_EFFORT, oracle.plan, routes[index]
        )
        oracle.routes = [routes[index, team, :length].tolist() for team, length in enumerate(n_stops.tolist())]
    return efforts.copy(), routes


def _is_same_plan(efforts: Array, plan: Array) -> Array:
    """Compare plans along their last axis. The tolerance lets a plan pass through float32."""
    return np.abs(efforts - plan).max(axis=-1) < 1e-6
