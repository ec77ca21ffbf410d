"""Greedy insertion, which turns requested efforts into routes in microseconds, and draws no random numbers.

A stop that is asked for an effort w has a prize of w², and costs the hours of its search and of its detour. The stop
with the most prize per hour is inserted at its cheapest place, until no more fit. A stop that fits only in part gets
the time that is left, for that part of its prize.
"""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.jit import compiled, compiled_helper

NO_STOP = -1
_TOLERANCE = 1e-9


@compiled
def insert_greedily(
    requested: Array, travel: Array, post: int, shift: float, search_hours: float, effort: Array, routes: Array
) -> None:
    """Plan a closed route from the post for each of M teams.

    Args:
        requested: A float array of shape (N,), with efforts of at most 1. A target at 0 or below is not searched.
        travel: A symmetric float array of shape (N, N): the hours from each target to each other.
        post: The target at which every team starts and ends.
        shift: The hours that a team has for travel and searching.
        search_hours: The hours that an effort of 1 takes.
        effort: A float array of shape (N,), which is overwritten with the efforts. None is above its request.
        routes: An int array of shape (M, N), which is overwritten with each team's stops in order, and then `NO_STOP`.
    """
    n_teams = len(routes)
    effort[:] = 0
    routes[:] = NO_STOP
    candidates = np.flatnonzero(requested > 0)
    n_stops = np.zeros(n_teams, dtype=np.int64)
    hours_left = np.full(n_teams, float(shift))
    detour = np.empty((n_teams, len(candidates)))
    position = np.zeros((n_teams, len(candidates)), dtype=np.int64)
    for index, target in enumerate(candidates):
        detour[:, index] = 2 * travel[post, target]

    while True:
        best_ratio = 0.0
        best_team = 0
        best_index = 0
        best_effort = 0.0
        for team in range(n_teams):
            for index, target in enumerate(candidates):
                granted = min(requested[target], (hours_left[team] - detour[team, index]) / search_hours)
                if granted > _TOLERANCE and effort[target] == 0:
                    ratio = requested[target] * granted / (search_hours * granted + detour[team, index])
                    if ratio > best_ratio:
                        best_ratio = ratio
                        best_team = team
                        best_index = index
                        best_effort = granted
        if best_ratio == 0:
            return

        route = routes[best_team]
        place = position[best_team, best_index]
        for later in range(n_stops[best_team], place, -1):
            route[later] = route[later - 1]
        route[place] = candidates[best_index]
        n_stops[best_team] += 1
        effort[candidates[best_index]] = best_effort
        hours_left[best_team] -= search_hours * best_effort + detour[best_team, best_index]
        _cheapest_insertions(
            route[: n_stops[best_team]], candidates, travel, post, detour[best_team], position[best_team]
        )


@compiled_helper
def _cheapest_insertions(
    stops: Array, candidates: Array, travel: Array, post: int, detour: Array, position: Array
) -> None:
    """Write each candidate's least detour from a route, and the number of stops that would come before it."""
    detour[:] = np.inf
    previous = post
    for place in range(len(stops) + 1):
        following = stops[place] if place < len(stops) else post
        direct = travel[previous, following]
        for index, target in enumerate(candidates):
            extra = travel[previous, target] + travel[following, target] - direct
            if extra < detour[index]:
                detour[index] = extra
                position[index] = place
        previous = following
