"""The speed of this checkout against that of an earlier one. The two take turns, so they meet the same load.

The functions named `_time_...` are sent to a checkout as source text, so each does its own imports.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._support.reports.page import Table
from lizard_gym.benchmarks.checkout import Checkout
from lizard_gym.benchmarks.speed.commands import write_synthetic_records
from lizard_gym.benchmarks.speed.routes import days_of_one_park, synthetic_instance

_SIZES = ((25, 1, 12), (100, 5, 12), (40_000, 100, 1))  # (targets, budget, trials)


def against_release(release: Path, sizes: tuple[tuple[int, int, int], ...] = _SIZES, horizon: int = 500) -> Table:
    """Time agents, the route oracle and a first plan, both here and in the checkout at `release`."""
    rows = []
    with Checkout(release) as old, Checkout(None) as new:
        for agent in "lizard", "bayes":
            for size in sizes:
                rows.append(_agent_row(old, new, agent, size, horizon))
        rows.append(_routes_row(old, new))
    rows.append(_row("the first routed plan after installing", _uncompiled_ms(release), _uncompiled_ms(None)))
    return Table("Milliseconds", ["job", "the release", "now", "as fast", "same plans"], rows)


def _agent_row(old: Checkout, new: Checkout, agent: str, size: tuple[int, int, int], horizon: int) -> list[str]:
    n_targets, budget, trials = size
    for checkout in old, new:
        # A short trial compiles the code, so that the timed ones do not.
        checkout.call(_time_trial, agent, min(n_targets, 4000), budget, 60, 0)
    times = []
    same_actions = True
    for seed in range(trials):
        old_ms, old_digest = old.call(_time_trial, agent, n_targets, budget, horizon, seed)
        new_ms, new_digest = new.call(_time_trial, agent, n_targets, budget, horizon, seed)
        times.append((old_ms, new_ms))
        if old_digest != new_digest:
            same_actions = False
    old_ms, new_ms = np.mean(times, axis=0)
    return _row(f"a round of {agent} at ({n_targets:,}, {budget})", old_ms, new_ms, "yes" if same_actions else "no")


def _routes_row(old: Checkout, new: Checkout) -> list[str]:
    times = []
    for seed in range(4):
        days = [day._asdict() for day in days_of_one_park(synthetic_instance(seed, 100, 2), 10, 0.05)]
        times.append((old.call(_time_routes, days, False), new.call(_time_routes, days, True)))
    old_ms, new_ms = np.mean(times, axis=0)
    return _row("routes for 2 teams on 100 cells, now from yesterday's", old_ms, new_ms)


def _uncompiled_ms(checkout_folder: Path | None) -> float:
    """Time a routed plan in a new process whose Numba cache is empty."""
    with tempfile.TemporaryDirectory() as folder, Checkout(checkout_folder, NUMBA_CACHE_DIR=folder) as checkout:
        write_synthetic_records(Path(folder), n_targets=100, n_rows=1000, days=200)
        return float(checkout.call(_time_first_plan, folder))


def _row(job: str, old_ms: float, new_ms: float, same_plans: str = "") -> list[str]:
    return [job, _format_ms(old_ms), _format_ms(new_ms), f"{old_ms / new_ms:.2f}×", same_plans]


def _format_ms(ms: float) -> str:
    return f"{ms:,.0f}" if ms >= 100 else f"{ms:.3g}"


def _time_trial(agent_name: str, n_targets: int, budget: float, horizon: int, seed: int) -> tuple[float, str]:
    """Return the milliseconds inside the agent per round, and a digest of its actions."""
    import hashlib
    import time

    import numpy as np

    from lizard_gym.agents import make_agent
    from lizard_gym.env import PatrolEnv

    env = PatrolEnv("landscape", n_targets, budget, horizon)
    env.reset(seed=seed)
    # Unlike an integer, this gives an agent the same stream in every release.
    agent_seed: Any = np.random.SeedSequence(seed)
    agent = make_agent(agent_name, env.problem, seed=agent_seed)
    seconds = 0.0
    digest = hashlib.sha256()
    for _ in range(horizon):
        start = time.perf_counter()
        action = agent.act()
        seconds += time.perf_counter() - start

        detections, _, _, _, info = env.step(action)

        start = time.perf_counter()
        agent.update(info["effort"], detections)
        seconds += time.perf_counter() - start
        digest.update(action.tobytes())
    return 1000 * seconds / horizon, digest.hexdigest()


def _time_routes(days: list[dict], warm_start: bool) -> float:
    """Return the mean milliseconds of a solve, leaving out the first day's."""
    import time

    from lizard_gym.oracle import solve_routes

    routes = solve_routes(**days[0])
    start = time.perf_counter()
    for day in days[1:]:
        routes = solve_routes(**day, previous=routes) if warm_start else solve_routes(**day)
    return 1000 * (time.perf_counter() - start) / len(days[1:])


def _time_first_plan(folder: str) -> float:
    """Return the milliseconds to import the planner and make one plan."""
    import time

    start = time.perf_counter()
    from lizard_gym.field import plan

    plan(f"{folder}/targets.csv", f"{folder}/log.csv", start=["C0"], shift=8)
    return 1000 * (time.perf_counter() - start)
