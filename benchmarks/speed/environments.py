"""The throughput of the batched environments, against Gymnasium's `SyncVectorEnv`."""

from collections.abc import Collection
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.reports.page import Table
from lizard_gym.benchmarks.speed.timing import seconds
from lizard_gym.env.snare_patrol import DEFAULTS
from lizard_gym.simulation.changing_risk import BUILT_IN_POACHERS

# `SyncVectorEnv` gains nothing from more parks, so it is timed on few, and on fewer where each step is a route search.
_MAX_SYNC_PARKS = 32
_MAX_ROUTE_SEARCH_PARKS = 2


def batched(n_parks: int = 1024, horizon: int = 500, poachers: Collection[str] = tuple(BUILT_IN_POACHERS)) -> Table:
    """Measure steps per second, with each park's step counted, in a batch and one park at a time.

    Args:
        n_parks: The number of parks in a batch.
        horizon: The number of rounds in an episode. Those with teams have at most the 200 of `SnarePatrol-v0`.
        poachers: The names of the poachers whose rows are measured.

    Returns:
        A table with a row for each comparison.
    """
    rows = []
    if "steady" in poachers:
        rows.append(_row_without_teams("Patrol-v0", "steady", n_parks, horizon))
    for name in poachers:
        rows.append(_row_without_teams("PatrolRL-v0", name, n_parks, horizon))
    if "snares" in poachers:
        rows += _rows_with_teams(n_parks, min(horizon, DEFAULTS["horizon"]))
    title = f"Steps per second in a batch of {n_parks:,} parks, over an episode and its reset"
    header = ["environment", "poachers", "compared with", "SyncVectorEnv, steps/s", "batched, steps/s", "ratio"]
    return Table(title, header, rows, labels=3)


def _row_without_teams(name: str, poachers: str, n_parks: int, horizon: int) -> list[str]:
    # The 25 efforts of a park add up to about its budget of 1.
    actions = np.random.default_rng(0).random((n_parks, 25), dtype=np.float32) / 13
    sync_rate = _steps_per_second(name, "sync", actions[:_MAX_SYNC_PARKS], horizon, poachers=poachers)
    batched_rate = _steps_per_second(name, "vector_entry_point", actions, horizon, poachers=poachers)
    return [name, poachers, "the same", *_rate_cells(sync_rate, batched_rate)]


def _rows_with_teams(n_parks: int, horizon: int) -> list[list[str]]:
    # As with a trained policy, about 30 of the 100 requests are positive, and those are at most 0.5.
    requests = np.random.default_rng(0).uniform(-7 / 6, 0.5, (n_parks, DEFAULTS["n_targets"]))
    actions = requests.clip(-1, 1).astype(np.float32)
    snare_patrol_rate = partial(_steps_per_second, "SnarePatrol-v0", horizon=horizon, max_episode_steps=horizon)
    batched_rate = snare_patrol_rate("vector_entry_point", actions)
    sync_rates = {"the same": snare_patrol_rate("sync", actions[:_MAX_SYNC_PARKS])}
    for poachers in "steady", "snares":
        sync_rates[f"PatrolRoutes-v0, {poachers}"] = _steps_per_second(
            "PatrolRoutes-v0", "sync", actions[:_MAX_ROUTE_SEARCH_PARKS], horizon, poachers=poachers
        )
    return [["SnarePatrol-v0", "snares", label, *_rate_cells(rate, batched_rate)] for label, rate in sync_rates.items()]


def _rate_cells(sync_rate: float, batched_rate: float) -> list[str]:
    return [f"{sync_rate:,.0f}", f"{batched_rate:,.0f}", f"{batched_rate / sync_rate:.1f}×"]


def _steps_per_second(name: str, vectorization_mode: str, actions: Array, horizon: int, **arguments: Any) -> float:
    """Time one episode and its reset, in a park for each row of `actions`."""
    n_parks = len(actions)
    envs = gym.make_vec(f"lizard_gym/{name}", n_parks, vectorization_mode, horizon=horizon, **arguments)
    envs.reset(seed=0)
    envs.step(actions)
    n_steps = horizon + 1  # One of these steps is the automatic reset.
    elapsed = sum(seconds(partial(envs.step, actions)) for _ in range(n_steps))
    return n_parks * n_steps / elapsed
