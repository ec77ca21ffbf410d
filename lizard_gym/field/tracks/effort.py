"""Tracks as km and moving hours for each cell and day."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lizard_gym._support.checks import Array
from lizard_gym._support.remarks import warn
from lizard_gym.field.tracks.cleaning import reasons
from lizard_gym.field.tracks.cleaning.reasons import USED
from lizard_gym.field.tracks.cleaning.rules import Steps, clean
from lizard_gym.field.tracks.clock import Clock
from lizard_gym.field.tracks.finds import Finds, in_space_and_days, matches
from lizard_gym.field.tracks.grid import Grid, key_of, split_among_cells
from lizard_gym.field.tracks.records import Track, has_position
from lizard_gym.field.tracks.settings import TrackRules
from lizard_gym.field.tracks.teams import Walked, mark_copies

_MOST_JUMPS = 0.2  # of a track's steps
_FARTHEST = 600_000  # metres from the park's middle


class Walks(NamedTuple):
    """The steps of all tracks together."""

    steps: Steps
    days: Array
    track: Array  # each step's, as an index into `files`
    files: Array
    lost_fixes: list[tuple[str, int, int, str, int]]  # file, first row, last row, why, how many


def walks_of(
    tracks: list[Track],
    finds: Finds,
    grid: Grid,
    middle: Array,
    clock: Clock,
    rules: TrackRules,
    tick: Callable[[int], None],
) -> Walks:
    walks, lost, near_finds = [], [], finds.tree()
    any_is_dated = any(track.day or not np.isnan(track.times[0]) for track in tracks)
    for track in tracks:
        points = grid.metres(track.points)
        is_placed, is_zero = has_position(track.points), ~track.points.any(axis=1)
        is_near = is_placed & (np.hypot(*(points - middle).T) < _FARTHEST)
        faults = {
            "a fix at 0, 0": is_zero,
            "no position": ~is_placed & ~is_zero,
            "far from the park": is_placed & ~is_near,
        }
        faults["a fix on its own"] = is_near & (is_near.sum() < 2)
        lost += [
            (track.file, int(rows.min()), int(rows.max()), why, len(rows))
            for why, wrong in faults.items()
            if len(rows := track.rows[wrong & track.is_own])
        ]
        if is_near.sum() > 1:
            points, times = points[is_near], track.times[is_near]
            at = in_space_and_days(points, _days(track, times, clock))
            near_a_find = near_finds.query(at, distance_upper_bound=rules.find_radius)[0] < np.inf
            steps = clean(points, times, track.rows[is_near], near_a_find, rules)
            if (steps.trimmed == reasons.JUMP).sum() > max(_MOST_JUMPS * len(steps.km), 5):
                warn(f"{track.file} jumps to and fro; if it mixes several devices, give it a column called device")
            if (reason := _why_not_chosen(track, rules, any_is_dated)) != USED:
                steps.reason[:] = reason
            walks.append(Walked(track, steps, _days(track, steps.middle_time, clock)))
        tick(len(track.rows))
    if not walks:
        raise ValueError(
            "no track has two fixes near the park; check --crs, and whether longitude and latitude are swapped"
        )
    mark_copies(walks, rules.team_distance)
    steps = Steps(*map(np.concatenate, zip(*(walk.steps for walk in walks), strict=True)))
    track_of_step = np.repeat(np.arange(len(walks)), [len(walk.days) for walk in walks])
    files = np.array([walk.track.file for walk in walks], dtype=object)
    return Walks(steps, np.concatenate([walk.days for walk in walks]), track_of_step, files, lost)


def _days(track: Track, times: Array, clock: Clock) -> Array:
    return np.full(len(times), track.day or 0) if np.isnan(times[0]) else clock.days(times)


def _why_not_chosen(track: Track, rules: TrackRules, any_is_dated: bool) -> int:
    """A track that does not say what its transport or its device is passes those filters."""
    if track.device and rules.device and track.device not in rules.device:
        return reasons.DEVICE
    if track.is_animal and not rules.device:
        return reasons.ANIMAL
    if track.transport and not matches(rules.transport, track.transport):
        return reasons.TRANSPORT
    is_undated = np.isnan(track.times[0]) and not track.day
    return reasons.UNDATED if is_undated and any_is_dated else USED


class Pieces(NamedTuple):
    """The parts of the used steps, each in one cell."""

    step: Array
    cell: Array
    share: Array

    @classmethod
    def of(cls, steps: Steps, grid: Grid) -> "Pieces":
        used = np.flatnonzero((steps.reason == USED) & (steps.km > 0))
        step, columns, rows, share = split_among_cells(steps.start[used] / grid.cell, steps.end[used] / grid.cell)
        return cls(used[step], key_of(columns, rows), share)

    def within(self, cells: Array) -> "Pieces":
        inside = np.isin(self.cell, cells)
        return Pieces(*(part[inside] for part in self))


def log_of(walks: Walks, pieces: Pieces) -> pd.DataFrame:
    """A row for each day and cell. Hours are NaN where some of the km have no times."""
    hours = walks.steps.hours[pieces.step] * pieces.share
    columns = {"day": walks.days[pieces.step], "cell": pieces.cell, "hours": hours, "untimed": np.isnan(hours)}
    log = (
        pd.DataFrame(columns | {"km": walks.steps.km[pieces.step] * pieces.share})
        .groupby(["day", "cell"])
        .sum()
        .reset_index()
    )
    return log.assign(hours=log.hours.where(log.untimed == 0)).drop(columns="untimed")
