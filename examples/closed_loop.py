"""Plan, patrol a simulated park, add to the log, and plan again: against exploiting the first log."""

import argparse
import csv
import datetime as dt
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

from lizard_gym.field import plan

BUDGET, MAX_EFFORT, STEP = 10, 5, 0.5
FIRST_DAY = dt.date(2025, 1, 1)


def run(seed: int, n_targets: int, days: int) -> list[float]:
    """Finds from planning daily, from the best plan on the first log's rates, and from the model's; and the optimum."""
    with tempfile.TemporaryDirectory() as folder:
        targets, log = Path(folder, "targets.csv"), Path(folder, "log.csv")
        finds = []
        for policy in {}, {"agent": "exploit"}, {"horizon": 1}:
            env = gym.make("lizard_gym/Patrol-v0", park="landscape", n_targets=n_targets, budget=BUDGET / MAX_EFFORT)
            env.reset(seed=seed)
            write_records(env, targets, log)
            total = 0.0
            for day in range(days):
                if day == 0 or not policy:
                    stops = plan(targets, log, budget=BUDGET, max_effort=MAX_EFFORT, step=STEP, **policy).stops
                effort = np.zeros(n_targets)
                effort[[int(stop.target) for stop in stops]] = [stop.effort / MAX_EFFORT for stop in stops]
                found, reward, *_ = env.step(effort)
                total += float(reward)
                with log.open("a", newline="") as file:
                    date = FIRST_DAY + dt.timedelta(day)
                    csv.writer(file).writerows([date, s.target, s.effort, found[int(s.target)]] for s in stops)
            finds.append(total)
    return [*finds, days * env.get_wrapper_attr("optimum")]


def write_records(env: gym.Env, targets: Path, log: Path) -> None:
    park, history = env.get_wrapper_attr("park"), env.get_wrapper_attr("problem").history
    with targets.open("w", newline="") as file:
        header = ["cell", "x_km", "y_km", *(f"feature_{k}" for k in range(park.features.shape[1]))]
        csv.writer(file).writerows([header, *zip(park.ids, *park.coordinates.T, *park.features.T, strict=True)])
    with log.open("w", newline="") as file:
        # Simulated history has no dates: a day for each visit keeps them apart.
        dates = [FIRST_DAY - dt.timedelta(k + 1) for k in range(len(history))]
        visits = zip(dates, history.target, history.effort * MAX_EFFORT, history.detected, strict=True)
        csv.writer(file).writerows([["date", "cell", "hours", "found"], *visits])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parks", type=int, default=20)
    parser.add_argument("--targets", type=int, default=100)
    parser.add_argument("--days", type=int, default=200)
    options = parser.parse_args()

    policies = ["planning every day", "exploiting the first log", "exploiting a model of the first log", "the optimum"]
    runs = np.array(Parallel(-1)(delayed(run)(seed, options.targets, options.days) for seed in range(options.parks)))
    for name, finds in zip(policies, runs.T, strict=True):
        gain = runs[:, 0] - finds
        errors = [values.std(ddof=1) / np.sqrt(len(runs)) for values in (finds, gain)]
        print(
            f"{name}: {finds.mean():.0f} ± {errors[0]:.0f} finds; planning gains {gain.mean():+.0f} ± {errors[1]:.0f}"
        )
