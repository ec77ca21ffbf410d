"""How much of a known effort `prepare` gets back from simulated tracks with every fault."""

import itertools
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lizard_gym._support.checks import Array
from lizard_gym.benchmarks.reporting.tables import Table
from lizard_gym.benchmarks.speed.tracks import write_gpx
from lizard_gym.field import prepare
from lizard_gym.simulation.tracks import patrol_day, recorded

_CORNER, _ZONE = np.array([500_000, -200_000]), 36  # in UTM
_MORNING, _DAY = np.datetime64("2025-03-14T06:00:00"), 86_400
_LOST_FIXES = [20, 21, 200]  # these are written as 0, 0


def simulate(
    folder: Path,
    seed: int,
    days: int,
    interval: int,
    finds_per_km: float = 0.2,
    devices: int = 2,
    noise: float = 2.0,
    **how: Any,
) -> dict[str, float]:
    """Writes gps/ and finds.csv, and returns the true km of each cell. `how` is for `patrol_day`."""
    walks, gadgets = np.random.default_rng(seed), np.random.default_rng(seed + 99)
    truth: dict[str, float] = defaultdict(float)
    finds = ["time,lon,lat\n"]
    (folder / "gps").mkdir(exist_ok=True)
    for number in range(days):
        day = patrol_day(walks, _CORNER + walks.uniform(0, 4000, 2), lambda at: finds_per_km + 0 * at[:, 0], **how)
        morning = _MORNING + number * _DAY
        for (x, y), km in day.km_by_cell(1000).items():
            truth[f"Z{_ZONE}E{x}S{-y}"] += km
        for second, (longitude, latitude) in zip(day.finds, _degrees(day.path[day.finds]), strict=True):
            finds.append(f"{morning + second}Z,{longitude:.7f},{latitude:.7f}\n")
        for device in range(devices):
            seconds, points = recorded(gadgets, day, interval, noise=noise)
            places = _degrees(points)
            places[_LOST_FIXES] = 0
            write_gpx(folder / f"gps/{number}-{device}.gpx", morning + seconds, places)
    (folder / "finds.csv").write_text("".join(finds))
    return truth


def _degrees(points: Array) -> Array:
    import pyproj

    return np.column_stack(pyproj.Transformer.from_crs(32600 + _ZONE, 4326, always_xy=True).transform(*points.T))


def _errors(seed: int, interval: int, noise: float) -> list[float]:
    """The relative error in each cell that truly has 1 km or more."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        truth = simulate(folder, seed, 5, interval, noise=noise)
        log = prepare(folder / "gps", folder / "finds.csv", cell=1000, out=folder / "park").log
        km = pd.read_csv(log).groupby("cell").km.sum()
    return [abs(km.get(cell, 0) / true - 1) for cell, true in truth.items() if true >= 1]


def track_accuracy(seeds: range = range(20, 26), intervals: tuple[int, ...] = (2, 5, 15, 30)) -> Table:
    rows = []
    for noise, name in (0, "none"), (2, "2 m, and 2 m of drift"):
        errors = np.concatenate([_errors(*case, noise) for case in itertools.product(seeds, intervals)])
        rows.append([name, str(len(errors)), f"{(errors < 0.02).mean():.1%}", f"{errors.max():.1%}"])
    header = ["error of a fix while walking", "cells", "within 2%", "worst cell"]
    return Table("The km of cells that truly have 1 km or more", header, rows)
