"""Greedy insertion, which turns requested efforts into routes in microseconds, and draws no random numbers.

A stop that is asked for an effort w has a prize of w², and costs the hours of its search and of its detour. The stop
with the most prize per hour is inserted at its cheapest place, until no more fit. A stop that fits only in part gets
the time that is left, for that part of its prize.
"""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.jit import compiled, compiled_helper, inlined

NO_STOP = -1
_TOLERANCE = 1e-9


@compiled
def insert_greedily(
    requested: Array, travel: Array, post: int, shift: float, search_hours: float, effort: Array, routes: Array
) -> Array:
    """Plan a closed route from the post for each of M teams.

    Args:
        requested: A float array of shape (N,), with efforts of at most 1. A target at 0 or below is not searched.
        travel: A symmetric float array of shape (N, N): the hours from each target to each other.
        post: The target at which every team starts and ends.
        shift: The hours that a team has for travel and searching.
        search_hours: The hours that an effort of 1 takes.
        effort: A float array of shape (N,), which is overwritten with the efforts. None is above its request.
        routes: An int array of shape (M, N), which is overwritten with each team's stops in order, and then `NO_STOP`.

    Returns:
        An int64 array of shape (M,), with each team's number of stops.
    """
    n_teams = len(routes)
    effort[:] = 0
    routes[:] = NO_STOP
    # An unsigned index needs no check for wraparound.
    candidates = np.flatnonzero(requested > 0).astype(np.uint32)
    n_candidates = len(candidates)
    open_request = requested[candidates]  # This becomes 0 once a candidate is on a route.
    n_stops = np.zeros(n_teams, dtype=np.int64)
    hours_left = np.full(n_teams, float(shift))
    detour = np.empty((n_teams, n_candidates))
    prize_per_hour = np.empty((n_teams, n_candidates))
    for team in range(n_teams):
        for index in range(n_candidates):
            detour[team, index] = 2 * travel[post, candidates[index]]
        _rate_candidates(open_request, detour[team], hours_left[team], search_hours, prize_per_hour[team])

    while True:
        team, index = _best_candidate(prize_per_hour)
        if team < 0:
            return n_stops
        target = candidates[index]
        route = routes[team]
        place = _cheapest_place(route[: n_stops[team]], target, travel, post)
        for later in range(n_stops[team], place, -1):
            route[later] = route[later - 1]
        route[place] = target
        n_stops[team] += 1
        effort[target] = _granted_effort(open_request[index], detour[team, index], hours_left[team], search_hours)
        hours_left[team] -= search_hours * effort[target] + detour[team, index]

        # The other teams lose this candidate, and nothing else changes for them.
        open_request[index] = 0
        prize_per_hour[:, index] = 0
        _least_detours(route[: n_stops[team]], candidates, travel, post, detour[team])
        _rate_candidates(open_request, detour[team], hours_left[team], search_hours, prize_per_hour[team])


@inlined
def _granted_effort(request: float, detour: float, hours_left: float, search_hours: float) -> float:
    return min(request, (hours_left - detour) / search_hours)


@compiled_helper
def _rate_candidates(
    request: Array, detour: Array, hours_left: float, search_hours: float, prize_per_hour: Array
) -> None:
    """Write each candidate's prize per hour for one team, or 0 if it does not fit."""
    for index in range(len(request)):
        granted = _granted_effort(request[index], detour[index], hours_left, search_hours)
        ratio = request[index] * granted / (search_hours * granted + detour[index])
        prize_per_hour[index] = ratio if granted > _TOLERANCE else 0.0


@compiled_helper
def _best_candidate(prize_per_hour: Array) -> tuple[int, int]:
    """Return the first team and candidate with the most prize per hour, or a team of -1 if none has any."""
    best_ratio = 0.0
    best_team = -1
    best_index = 0
    for team in range(prize_per_hour.shape[0]):
        for index in range(prize_per_hour.shape[1]):
            if prize_per_hour[team, index] > best_ratio:
                best_ratio = prize_per_hour[team, index]
                best_team = team
                best_index = index
    return best_team, best_index


@compiled_helper
def _cheapest_place(stops: Array, target: int, travel: Array, post: int) -> int:
    """Return the number of stops that come before a target, at the first place where its detour is least."""
    least = np.inf
    best_place = 0
    previous = post
    for place in range(len(stops) + 1):
        following = stops[place] if place < len(stops) else post
        extra = travel[previous, target] + travel[following, target] - travel[previous, following]
        if extra < least:
            least = extra
            best_place = place
        previous = following
    return best_place


@compiled_helper
def _least_detours(stops: Array, candidates: Array, travel: Array, post: int, detour: Array) -> None:
    """Write each candidate's least detour from a route."""
    detour[:] = np.inf
    previous = post
    for place in range(len(stops) + 1):
        following = stops[place] if place < len(stops) else post
        direct = travel[previous, following]
        for index in range(len(candidates)):
            target = candidates[index]
            extra = travel[previous, target] + travel[following, target] - direct
            detour[index] = min(detour[index], extra)
        previous = following
