"""`lizard-gym prepare`, step by step."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from lizard_gym._support.checks import Array
from lizard_gym._support.files import check_destinations, csv_text, write_atomically
from lizard_gym._support.geometry import unwrapped_longitudes, wrapped_longitudes
from lizard_gym._support.remarks import as_notes, collected_warnings, warn
from lizard_gym._support.report_page import Table
from lizard_gym.field.outputs.layers import layers_beside
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.tables.dates import read_date
from lizard_gym.field.tracks import layers as map_layers
from lizard_gym.field.tracks import ledger, report
from lizard_gym.field.tracks.cleaning.reasons import GAP
from lizard_gym.field.tracks.clock import Clock, settle_times
from lizard_gym.field.tracks.effort import Pieces, Walks, log_of, walks_of
from lizard_gym.field.tracks.finds import Finds
from lizard_gym.field.tracks.gathering import Gathered, Inputs, gather
from lizard_gym.field.tracks.grid import Grid
from lizard_gym.field.tracks.records import Track, has_position
from lizard_gym.field.tracks.settings import Sources, TrackRules

_OUTPUTS = "targets.csv", "log.csv", "ledger.csv", "report.html", "grid.json", layers_beside("targets.csv").name
_DIGITS = 5


class _Progress:
    """In percent: half for reading, by bytes; a third for cleaning, by fixes; and the rest at the end."""

    def __init__(self, report: Callable[[int, int], None] | None) -> None:
        self._report, self._done = report or (lambda done, total: None), 0.0
        self.add(0)

    def add(self, percent: float) -> None:
        self._done = min(self._done + percent, 100)
        self._report(int(self._done), 100)


def run(
    sources: Sources, rules: TrackRules, layout: Layout, out: Path, progress: Callable[[int, int], None] | None
) -> tuple[pd.DataFrame, Table, list[str]]:
    """Writes the folder, and returns the ledger, its totals and the notes."""
    boundary, layers, cell = sources.boundary, sources.layers, sources.cell
    maps = [*layers.values(), *filter(None, [boundary])]
    for path in maps:
        path.stat()  # raises if it is not there, before the long work
    inputs, done = Inputs.of(sources.tracks, sources.finds, maps, out), _Progress(progress)
    check_destinations([(out / name, ()) for name in _OUTPUTS], [*inputs.tracks, *inputs.finds, *maps])
    with collected_warnings() as warnings:
        outline = None if boundary is None else map_layers.read_shapes(boundary, rules.crs)
        size = sum(path.stat().st_size for path in inputs.tracks + inputs.finds) or 1
        read = gather(
            inputs, rules, layout, sources.skip_unreadable, lambda path: done.add(50 * path.stat().st_size / size)
        )

        middle, first_longitude = _whereabouts(read.tracks, outline)
        grid, clock = Grid.at(first_longitude, cell, out), Clock(sources.timezone, middle[0])
        undated = None if rules.undated is None else read_date(rules.undated, layout.date_order).toordinal()
        settled, found = settle_times(read.tracks, clock, undated), Finds.of(read.finds, grid, clock, rules)
        n_fixes = sum(len(track.rows) for track in settled)
        walks = walks_of(
            settled, found, grid, grid.metres(middle[None])[0], clock, rules, lambda n: done.add(33 * n / n_fixes)
        )

        pieces = Pieces.of(walks.steps, grid)
        area = (
            None
            if outline is None or boundary is None
            else map_layers.area_of(map_layers.in_metres(outline, grid), boundary)
        )
        cells = (
            grid.cells_in(area)
            if area
            else grid.cells_around(np.unique(pieces.cell))
            if len(pieces.cell)
            else pieces.cell
        )
        pieces = pieces.within(cells)
        entries = _track_entries(walks, pieces)
        log = log_of(walks, pieces)
        _place_finds(found, walks, log, grid, clock, rules)
        _question_the_log(log, found, walks)

        columns = [map_layers.distances_to("boundary", np.array([area.boundary]), grid, cells)] if area else []
        columns += [
            map_layers.read_layer(name, path, grid, cells, rules.crs, sources.classes) for name, path in layers.items()
        ]

    notes = [
        *read.notes,
        clock.describe(),
        f"The grid has {len(cells):,} cells of {cell:g} m, in UTM zone {grid.zone}.",
    ]
    notes += [f"The column {layer.column} is {layer.about}." for layer in columns]
    notes.append(
        f"The log has {len(log):,} rows. A find off the track may lie {rules.find_distance:,.0f} m from its cell."
    )
    whole = pd.concat([entries, _other_entries(read, walks, found)], ignore_index=True)
    shapes = {layer.column.removesuffix("_km"): layer.shapes for layer in columns if layer.shapes is not None}
    figure = report.map_figure(grid, cells, walks.steps, found, shapes)
    for name, text in zip(
        _OUTPUTS[:3], (_targets_csv(grid, cells, columns), _log_csv(log, grid), _ledger_csv(whole)), strict=True
    ):
        write_atomically(out / name, text)
    write_atomically(out / "grid.json", grid.as_json())
    write_atomically(layers_beside(out / "targets.csv"), map_layers.as_geojson(shapes, grid, cells))
    report.write_report(out, whole, figure, notes, warnings)
    done.add(100)
    return whole, report.account_table(whole), notes + as_notes(warnings)


def _whereabouts(tracks: list[Track], outline: Array | None) -> tuple[Array, float]:
    """The park's middle, and the longitude that chooses its zone. Without a boundary that is the earliest track's,
    which later tracks do not change."""

    def middle_of(points: Array) -> Array:
        return np.array([wrapped_longitudes(np.median(unwrapped_longitudes(points[:, 0]))), np.median(points[:, 1])])

    if outline is not None:
        middle = middle_of(shapely.get_coordinates(outline))
        return middle, middle[0]
    placed = [(track, points) for track in tracks if len(points := track.points[has_position(track.points)])]
    if not placed:
        raise ValueError(
            "no fix has a position on the globe; check --crs, and whether longitude and latitude are swapped"
        )
    every = np.vstack([points for _, points in placed])
    every = every[:: 1 + len(every) // 100_000]
    middle = every[np.abs(every - middle_of(every)).sum(axis=1).argmin()]
    _, earliest = min(placed, key=lambda pair: np.nan_to_num(pair[0].times, nan=np.inf).min())
    first = middle_of(earliest)[0]
    return middle, first if abs(wrapped_longitudes(first - middle[0])) < 3 else middle[0]


def _track_entries(walks: Walks, pieces: Pieces) -> pd.DataFrame:
    inside = np.where(walks.steps.km > 0, np.bincount(pieces.step, pieces.share, len(walks.days)), 1)
    entries = ledger.track_entries(walks.files, walks.track, walks.steps, inside)
    advice = ledger.question_the_thresholds(entries)
    if not len(pieces.step):
        why = advice[0] if advice else f"all was left out, as {', '.join(entries.what.unique()) or 'no fix moves'}"
        raise ValueError(f"no searching is left of the tracks: {why}")
    return entries


def _place_finds(found: Finds, walks: Walks, log: pd.DataFrame, grid: Grid, clock: Clock, rules: TrackRules) -> None:
    """Adds the log's column of finds."""
    timed = ~np.isnan(walks.steps.began) & (walks.steps.reason != GAP)
    points = np.vstack([walks.steps.start[timed], walks.steps.end[timed]])
    times = np.concatenate([walks.steps.began[timed], walks.steps.ended[timed]])
    one_a_minute = np.diff(times // 60, prepend=-1) != 0
    found.question_the_clock(points[one_a_minute], times[one_a_minute], clock)
    found.place(log, grid, rules.find_distance)
    log["finds"] = np.bincount(found.log_rows[found.are_used], found.amounts[found.are_used], len(log))


def _question_the_log(log: pd.DataFrame, found: Finds, walks: Walks) -> None:
    if log.hours.isna().any():
        warn(f"some tracks have no times, and give km only: {log.hours.isna().sum():,} rows of the log have no hours")
    if not log.day.any():
        warn("no track has a date, so the log has none; --undated gives one")
    chosen = found.are_wanted
    if (lost := (chosen & ~found.are_used).sum()) > chosen.sum() / 5:
        warn(f"{lost:,} of {chosen.sum():,} finds fit no patrol; check --find-distance, --timezone and --crs")
    far = sum(count for *_, why, count in walks.lost_fixes if why == "far from the park")
    if far > 1:
        warn(f"{far:,} fixes lie far from the park; check --crs, and whether longitude and latitude are swapped")


def _other_entries(read: Gathered, walks: Walks, found: Finds) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = [
        (file, first, last, why, 0, 0, count, 0) for file, first, last, why, count in walks.lost_fixes
    ]
    rows += [(file, 0, 0, why, 0, 0, 0, 0) for file, why in read.skipped.items()]
    rows += [
        (find.file, find.row, find.row, fate, 0, 0, 0, find.amount)
        for find, fate in zip(found.records, found.fate, strict=True)
    ]
    return pd.DataFrame(rows, columns=ledger.COLUMNS).astype(
        dict.fromkeys(["first_row", "last_row", "fixes"], int) | dict.fromkeys(["km", "hours", "finds"], float)
    )


def _targets_csv(grid: Grid, cells: Array, columns: list[map_layers.Layer]) -> str:
    degrees = grid.degrees(grid.centres(cells)).T
    rows = zip(grid.ids(cells), *degrees.round(6).tolist(), *(layer.values for layer in columns), strict=True)
    return csv_text(["cell", "longitude", "latitude", *(layer.column for layer in columns)], rows, for_excel=True)


def _log_csv(log: pd.DataFrame, grid: Grid) -> str:
    """A corner that was barely cut keeps the least effort that can be written, as it may hold a find."""
    dates = [dt.date.fromordinal(day).isoformat() if day else "" for day in log.day.tolist()]
    hours, km = (
        ["" if np.isnan(v) else f"{max(v, 10**-_DIGITS):.{_DIGITS}f}" for v in log[name]] for name in ("hours", "km")
    )
    rows = zip(dates, grid.ids(log.cell.to_numpy()), hours, km, (f"{count:g}" for count in log.finds), strict=True)
    return csv_text(["date", "cell", "hours", "km", "finds"], rows)


def _ledger_csv(whole: pd.DataFrame) -> str:
    return csv_text(ledger.COLUMNS, whole.round(_DIGITS).itertuples(index=False), for_excel=True)
