"""Plan a route, walk it in a simulated park, add to the log, and plan again. Everyone is charged for travel."""

import csv
import datetime as dt
import itertools
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from closed_loop import FIRST_DAY, compare, write_records

from lizard_gym.field import plan
from lizard_gym.oracle import solve_routes

SHIFT, SPEED, CROSSING = 8, 3, 0.5
MAX_EFFORT, STEP = 2, 0.25
POLICIES = {
    "routes, planned every day": {},
    "a plan without routes, cut down every day to what can be walked": None,
    "a route that exploits the first log's rates": {"agent": "exploit"},
    "a route that exploits the model of the first log": {"horizon": 1},
}

Walk = list[tuple[int, float]]  # each cell entered, and the hours searched there


def routed(files: tuple[Path, Path], post: int, options: dict) -> Walk:
    (route,) = plan(
        *files, start=[str(post)], shift=SHIFT, speed=SPEED, max_effort=MAX_EFFORT, step=STEP, **options
    ).routes
    return [(int(waypoint.stop.target), waypoint.stop.effort) for waypoint in route.waypoints]


def cut_down(files: tuple[Path, Path], post: int, cells: np.ndarray) -> Walk:
    """The best of the plan's stops that fit the shift, joined by the shortest ways over the grid."""
    stops = plan(*files, budget=SHIFT, max_effort=MAX_EFFORT, step=STEP).stops
    targets, levels = [post, *(int(stop.target) for stop in stops)], np.arange(0, MAX_EFFORT + STEP, STEP)
    values = np.array([0 * levels, *(stop.chance * (levels == stop.effort) for stop in stops)])
    apart = np.abs(cells[targets, None] - cells[targets])
    travel = (apart.max(axis=2) + (np.sqrt(2) - 1) * apart.min(axis=2)) / SPEED
    walk, cell_at = [(post, 0.0)], {tuple(place): cell for cell, place in enumerate(cells)}
    for index, level in [*solve_routes(values, levels, travel, [0], SHIFT)[0], (0, 0)]:
        while (here := walk[-1][0]) != targets[index]:
            walk.append((cell_at[tuple(cells[here] + np.sign(cells[targets[index]] - cells[here]))], 0.0))
        walk[-1] = here, max(walk[-1][1], levels[level])
    return walk


def hours_searched(walk: Walk, cells: np.ndarray) -> np.ndarray:
    """Per cell, with the share of its walking that counts. Raises if the walk takes more than the shift."""
    hours, walking = np.zeros(len(cells)), 0.0
    for (start, _), (end, _) in itertools.pairwise(walk):
        step = np.hypot(*(cells[end] - cells[start])) / SPEED
        hours[[start, end]] += CROSSING * step / 2
        walking += step
    for cell, searching in walk:
        hours[cell] += searching
    if walking + sum(searching for _, searching in walk) > SHIFT + 1e-9:
        raise ValueError("the walk is longer than the shift")
    return hours.clip(0, MAX_EFFORT).round(2)


def run(seed: int, n_targets: int, days: int) -> list[float]:
    """The finds of each policy."""
    with tempfile.TemporaryDirectory() as folder:
        files, finds = (Path(folder, "targets.csv"), Path(folder, "log.csv")), []
        for options in POLICIES.values():
            env = gym.make("lizard_gym/Patrol-v0", park="landscape", n_targets=n_targets, budget=SHIFT / MAX_EFFORT)
            env.reset(seed=seed)
            write_records(env, *files, MAX_EFFORT)
            park, total = env.get_wrapper_attr("park"), 0.0
            for day in range(days):
                if options is None:
                    walk = cut_down(files, park.post, park.coordinates)
                elif day == 0 or not options:
                    walk = routed(files, park.post, options)
                hours = hours_searched(walk, park.coordinates)
                found, reward, *_ = env.step(hours / MAX_EFFORT)
                total += float(reward)
                with files[1].open("a", newline="") as file:
                    date = FIRST_DAY + dt.timedelta(day)
                    csv.writer(file).writerows([date, i, hours[i], found[i]] for i in np.flatnonzero(hours))
            finds.append(total)
    return finds


if __name__ == "__main__":
    compare(run, list(POLICIES), __doc__, parks=8, targets=400)
