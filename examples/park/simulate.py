"""Write the simulated example park and its log: python simulate.py FOLDER [TARGETS [DAYS [HOURS]]]."""

import csv
import datetime as dt
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import lizard_gym  # noqa: F401  (registers the environment)

FEATURES = "river_m", "road_km", "village_km", "cover_percent", "slope_degrees", "animals_per_km2"


def simulate(folder: Path, n_targets: int = 25, days: int = 60, hours: int = 10) -> None:
    env = gym.make("lizard_gym/Patrol-v0", park="landscape", n_targets=n_targets, budget=n_targets)
    env.reset(seed=3)
    park, rng = env.get_wrapper_attr("park"), np.random.default_rng(3)
    x, y = park.coordinates.T
    ids = [f"C{k + 1:0{len(str(n_targets))}}" for k in range(n_targets)]
    # Out at sea, so that nobody mistakes it for a real place.
    columns = ids, (-20 + 0.009 * x).round(4), (-5 + 0.009 * y).round(4), np.where(x < x.mean(), "West", "East")
    with (folder / "simulated_targets.csv").open("w", newline="") as file:
        rows = zip(*columns, *park.features.round(1).T, strict=True)
        csv.writer(file, lineterminator="\n").writerows([["cell", "longitude", "latitude", "post", *FEATURES], *rows])

    distance = np.hypot(x - x[park.post], y - y[park.post])
    nearness = np.exp(-3 * distance / np.median(distance))
    with (folder / "simulated_log.csv").open("w", newline="") as file:
        log = csv.writer(file, lineterminator="\n")
        log.writerow(["date", "cell", "hours", "snares"])
        for day in range(days):
            spent = np.minimum(rng.multinomial(hours, nearness / nearness.sum()), 5)
            found = env.step(spent / 5)[0]
            date = dt.date(2025, 1, 1) + dt.timedelta(day)
            log.writerows([date, ids[i], spent[i], found[i]] for i in np.flatnonzero(spent))


if __name__ == "__main__":
    simulate(Path(sys.argv[1]), *map(int, sys.argv[2:]))
