"""Which finds count, and in which cell."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lizard_gym._support.checks import Array
from lizard_gym._support.remarks import warn
from lizard_gym.field.tables.hints import simplified
from lizard_gym.field.tracks.clock import Clock
from lizard_gym.field.tracks.grid import Grid
from lizard_gym.field.tracks.records import Find, has_position
from lizard_gym.field.tracks.settings import TrackRules

IN_ITS_CELL, MOVED = "used in its own cell", "used in the nearest cell patrolled that day"
_NOTHING, _NOT_CHOSEN, _COPY = "a count of 0, or no observation", "category not chosen", "also in another file"
_DAYS_APART = 1e7  # metres: in a tree of (x, y, day), so that nothing is near what happened on another day
_OFFSETS = np.arange(-28, 29) / 2
_FEWEST_TO_COMPARE, _MOST_TO_COMPARE, _FARTHEST = 5, 400, 20_000


def matches(wanted: Sequence[str], *texts: str) -> bool:
    """Whether a filter stands in a text as whole words: "snare" fits "trap.snare.wire" and "Snare 2"."""
    return not wanted or any(f"_{simplified(word)}_" in f"_{simplified(text)}_" for word in wanted for text in texts)


@dataclass
class Finds:
    """A find's `fate` is empty until it is settled."""

    records: list[Find]
    points: Array  # in metres
    times: Array
    days: Array  # 0 for none
    amounts: Array
    fate: Array
    log_rows: Array  # of those that are used

    @classmethod
    def of(cls, records: list[Find], grid: Grid, clock: Clock, rules: TrackRules) -> "Finds":
        degrees = np.array([(find.longitude, find.latitude) for find in records]).reshape(-1, 2)
        times = clock.utc(np.array([find.time for find in records]), np.array([find.is_local for find in records]))
        if isinstance(rules.finds_offset, Mapping):
            times += [3600 * rules.finds_offset.get(year, 0) for year in _years(clock, times)]
        else:
            times += 3600 * rules.finds_offset
        days = np.where(np.isnan(times), [find.day or 0 for find in records], clock.days(np.nan_to_num(times))).astype(
            int
        )
        points, amounts = grid.metres(degrees), np.array([find.amount for find in records], dtype=float)
        first_file: dict[tuple[object, ...], str] = {}
        same = zip(*degrees.round(6).T, np.nan_to_num(times), days, (find.category for find in records), strict=True)
        fates = {
            _NOTHING: amounts == 0,
            _NOT_CHOSEN: [not matches(rules.category, find.category, find.label) for find in records],
            "no position": ~np.isfinite(points).all(axis=1) | ~has_position(degrees),
            _COPY: [first_file.setdefault(k, f.file) != f.file for k, f in zip(same, records, strict=True)],
        }
        fate = np.select([np.array(rows, dtype=bool) for rows in fates.values()], list(fates), "").astype(object)
        return cls(records, points, times, days, amounts, fate, np.zeros(len(records), dtype=np.int64))

    @property
    def are_used(self) -> Array:
        return np.isin(self.fate, [IN_ITS_CELL, MOVED])

    @property
    def are_wanted(self) -> Array:
        """Those that would be used if they fitted a patrol."""
        return ~np.isin(self.fate, [_NOTHING, _NOT_CHOSEN, _COPY])

    def tree(self) -> KDTree:
        open_ = self.fate == ""
        return KDTree(in_space_and_days(self.points[open_], self.days[open_]))

    def place(self, log: pd.DataFrame, grid: Grid, distance: float) -> None:
        """In its own cell if that was patrolled that day, and else in the nearest that was, within `distance`."""
        days = self.days if log.day.any() else 0 * self.days  # tracks without dates are matched by place alone
        self.fate[(self.fate == "") & (days == 0) & log.day.any()] = "no date"
        self.fate[(self.fate == "") & ~np.isin(days, log.day)] = "no patrol that day"
        open_, keys = np.flatnonzero(self.fate == ""), log.cell.to_numpy()
        tree = KDTree(in_space_and_days(grid.centres(keys), log.day.to_numpy()))
        rows = tree.query(in_space_and_days(self.points[open_], days[open_]), k=list(range(1, min(9, len(log)) + 1)))[1]
        to_edges = (np.abs(tree.data[rows, :2] - self.points[open_, None]) - grid.cell / 2).clip(0)
        away = np.where(log.day.to_numpy()[rows] == days[open_, None], np.hypot(*np.moveaxis(to_edges, 2, 0)), np.inf)
        nearest = rows[np.arange(len(rows)), away.argmin(axis=1)]
        too_far = f"over {distance:,.0f} m from any cell patrolled that day"
        self.fate[open_] = np.select(
            [away.min(axis=1) == 0, away.min(axis=1) <= distance], [IN_ITS_CELL, MOVED], too_far
        )
        self.log_rows[open_] = nearest

    def question_the_clock(self, points: Array, times: Array, clock: Clock) -> None:
        """Warn if finds lie much nearer to where teams were at another hour: in one year, or in one file."""
        timed = np.flatnonzero((self.fate == "") & ~np.isnan(self.times))
        if len(timed) < _FEWEST_TO_COMPARE or not len(times):
            return
        tree = KDTree(np.column_stack([points, times]), balanced_tree=False)  # a second counts as a metre
        groups = pd.DataFrame({"year": _years(clock, self.times[timed]), "file": [self.records[k].file for k in timed]})
        is_by_file = groups.groupby("file").size().median() >= _FEWEST_TO_COMPARE
        for (year, *file), group in groups.groupby(["year", "file"] if is_by_file else ["year"]):
            rows = group.index.to_numpy()
            own = timed[rows[:: 1 + len(rows) // _MOST_TO_COMPARE]]
            tries = (np.column_stack([self.points[own], self.times[own] + 3600 * hours]) for hours in _OFFSETS)
            away = np.array(
                [np.median(tree.query(at, distance_upper_bound=_FARTHEST)[0].clip(0, _FARTHEST)) for at in tries]
            )
            best, as_it_is = int(away.argmin()), away[len(_OFFSETS) // 2]
            if len(own) >= _FEWEST_TO_COMPARE and as_it_is > max(2.5 * away[best], 500):
                warn(
                    f"the finds of {year}{''.join(f' in {name}' for name in file)} fit the tracks much better with "
                    f"{_OFFSETS[best]:+g} hours: typically {away[best]:,.0f} m from a team, not {as_it_is:,.0f}. "
                    f"Check --timezone, or give --finds-offset {year}={_OFFSETS[best]:g}"
                )


def in_space_and_days(points: Array, days: Array) -> Array:
    return np.column_stack([points, days * _DAYS_APART])


def _years(clock: Clock, times: Array) -> list[int]:
    return [dt.date.fromordinal(day).year for day in clock.days(np.nan_to_num(times)).tolist()]
