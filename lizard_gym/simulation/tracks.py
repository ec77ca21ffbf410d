"""Made-up GPS tracks of foot patrols, with the faults that real ones have, and the effort that they truly hold.

Points are in metres and times in seconds. The true path is known for every second.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from lizard_gym._support.checks import Array

_WALKING, _DRIVING = 3 / 3.6, 40 / 3.6  # m/s
_STANDING_DRIFT = 10.0  # metres
_SEARCHING, _STANDING, _DRIVEN, _SWITCHED_OFF = range(4)


class TrueDay(NamedTuple):
    path: Array  # [seconds, 2]
    doing: Array
    finds: Array  # the second of each

    def km_by_cell(self, cell: float) -> dict[tuple[int, int], float]:
        searching = self.doing[1:] == _SEARCHING
        metres = np.hypot(*np.diff(self.path, axis=0).T)[searching]
        middles = (self.path[1:] + self.path[:-1])[searching] / 2
        cells, index = np.unique((middles // cell).astype(int), axis=0, return_inverse=True)
        return dict(zip(map(tuple, cells.tolist()), np.bincount(index, metres) / 1000, strict=True))


def patrol_day(
    rng: np.random.Generator,
    start: Array,
    finds_per_km: Callable[[Array], Array],
    hours: float = 4.0,
    seconds_at_a_find: int = 1200,
    has_faults: bool = True,
) -> TrueDay:
    """A meandering loop. Its faults are a drive to its start, a rest, a stretch with the device off, and a camp."""
    seconds = int(3600 * hours)
    turns = np.repeat(rng.normal(0, 0.5, seconds // 120 + 1), 120)[:seconds]
    heading = rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(seconds) / seconds + lfilter([0.02], [1, -0.98], turns)
    moves = _WALKING * np.column_stack([np.cos(heading), np.sin(heading)])
    doing = np.full(seconds, _SEARCHING)
    if has_faults:
        doing[(off := rng.integers(seconds // 2)) + 600 : off + 2100] = _SWITCHED_OFF
    chances = finds_per_km(start + np.cumsum(moves, axis=0)) * _WALKING / 1000
    is_find = (rng.random(seconds) < chances) & (doing == _SEARCHING)

    pauses = np.where(is_find, seconds_at_a_find, 0)
    if has_faults:
        pauses[[3 * seconds // 4, -1]] += 1500, 3 * 3600
    at = np.repeat(np.arange(seconds), 1 + pauses)
    is_pause = np.diff(at, prepend=-1) == 0
    path = (start + np.cumsum(moves, axis=0))[at]
    doing, finds = np.where(is_pause, _STANDING, doing[at]), np.flatnonzero(is_find[at] & ~is_pause)
    drive = np.arange(-300 * has_faults, 0)
    road = path[0] + _DRIVING * drive[:, None] * np.array([0.6, 0.8])
    return TrueDay(np.vstack([road, path]), np.concatenate([np.full(len(drive), _DRIVEN), doing]), finds + len(drive))


def recorded(
    rng: np.random.Generator, day: TrueDay, interval: int, jumps: int = 3, noise: float = 2.0
) -> tuple[Array, Array]:
    """One device's seconds and points. Each has `noise` metres of error of its own, and as much that drifts."""
    seconds = np.arange(rng.integers(interval), len(day.path), interval)
    seconds = seconds[day.doing[seconds] != _SWITCHED_OFF]
    kept = np.exp(-interval / 180)
    drift = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(len(seconds), 2)), axis=0)
    spread = np.where(day.doing[seconds] == _STANDING, _STANDING_DRIFT, noise)[:, None]
    points = day.path[seconds] + spread * drift + rng.normal(0, noise, drift.shape)
    points[rng.integers(5, len(points) - 5, jumps)] += rng.choice([-1, 1], (jumps, 2)) * rng.uniform(
        500, 5000, (jumps, 2)
    )
    return seconds, points
