"""Any file's tracks or finds."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from lizard_gym._support.checks import describe
from lizard_gym.field.records.columns import RecordSheet
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.records.sheets import open_table
from lizard_gym.field.tables.source import Rows, Source, value_text
from lizard_gym.field.tracks.reading import rows
from lizard_gym.field.tracks.reading.files import SHAPES, TABLES, File, unpacked, xml_root
from lizard_gym.field.tracks.reading.gpx import read_gpx
from lizard_gym.field.tracks.reading.moments import day_in_name, utc_seconds
from lizard_gym.field.tracks.reading.shapes import Feature, read_features
from lizard_gym.field.tracks.reading.smart import read_patrol, with_clock
from lizard_gym.field.tracks.records import Contents, Track
from lizard_gym.field.tracks.settings import TrackRules


@contextmanager
def members_of(path: Path) -> Iterator[list[File]]:
    with tempfile.TemporaryDirectory() as scratch:
        yield list(unpacked(File(path, str(path)), Path(scratch)))


@contextmanager
def naming(file: File) -> Iterator[None]:
    """Whatever a library raises for a bad file becomes one error that names it."""
    try:
        yield
    except Exception as error:
        message = (str(error) if type(error) is ValueError else describe(error)).replace(str(file.path), file.name)
        raise ValueError(message if file.name in message else f"{file.name} cannot be read: {message}") from None


def read_contents(path: Path, wants_tracks: bool, rules: TrackRules, layout: Layout) -> Contents:
    """Its tracks, or else its finds."""
    whole = Contents([], [])
    with members_of(path) as members:
        for file in members:
            with naming(file):
                contents = _read(file, wants_tracks, rules, layout, is_member=file.path != path)
            whole.tracks += contents.tracks if wants_tracks else []
            whole.finds += [] if wants_tracks else contents.finds
    return whole


def _read(file: File, wants_tracks: bool, rules: TrackRules, layout: Layout, is_member: bool) -> Contents:
    if file.ending in (".gpx", ".xml"):
        root = xml_root(file)
        if root == "gpx" or root == "patrol":
            return read_gpx(file) if root == "gpx" else read_patrol(file)
        if is_member or root == "metadata":
            return Contents([], [])  # about a shapefile, or one of SMART's other tables
        raise ValueError(f"{file.name} is neither GPX nor a SMART patrol")
    if file.ending in TABLES:
        sheet = open_table(file.path, layout, "log")
        if not len(sheet):
            return Contents([], [])
        return _from_rows(sheet, file, rows.read_points(sheet, file, rules), wants_tracks, rules)
    if file.ending in SHAPES:
        return _from_features(read_features(file, rules.crs), file, wants_tracks, rules, layout)
    if is_member:
        return Contents([], [])
    raise ValueError(f"{file.name} is in no format that is read: give GPX, KML, a table, a layer or SMART's XML")


def _from_rows(sheet: RecordSheet, file: File, points: Any, wants_tracks: bool, rules: TrackRules) -> Contents:
    if wants_tracks:
        return Contents(rows.tracks_in_rows(sheet, file, points, rules), [])
    return Contents([], rows.finds_in_rows(sheet, file, points, rules))


def _from_features(
    features: list[Feature], file: File, wants_tracks: bool, rules: TrackRules, layout: Layout
) -> Contents:
    parts = [
        (number, part, feature)
        for number, feature in enumerate(features, start=1)
        for part in (shapely.get_parts(shapely.get_parts(feature.shape)) if feature.shape else [shapely.Point()])
    ]
    lines = [(number, part, feature) for number, part, feature in parts if part.geom_type == "LineString"]
    if wants_tracks and lines:
        return Contents(_line_tracks(lines, file, rules, layout), [])
    dots = [(number, part, feature) for number, part, feature in parts if part.geom_type == "Point"]
    points = np.array([(np.nan, np.nan) if part.is_empty else (part.x, part.y) for _, part, _ in dots]).reshape(-1, 2)
    if wants_tracks and file.ending == ".kml":
        return Contents([], [])  # its points are places of note, each with a name of its own
    return _from_rows(_attributes(dots, file, layout), file, points, wants_tracks, rules)


Part = tuple[int, shapely.Geometry, Feature]


def _attributes(parts: list[Part], file: File, layout: Layout) -> RecordSheet:
    header = ["feature id", *dict.fromkeys(name for _, _, feature in parts for name in feature.properties if name)]

    def table(_: object) -> Rows:
        yield 0, header
        for number, _, feature in parts:
            yield number, [str(number), *(value_text(feature.properties.get(name)) for name in header[1:])]

    return RecordSheet(Path(file.name), Source(table, row_word="feature", starts_with_header=True), layout).load()


def _line_tracks(lines: list[Part], file: File, rules: TrackRules, layout: Layout) -> list[Track]:
    sheet = _attributes(lines, file, layout)
    when, who = rows.read_when(sheet), rows.read_who(sheet, rules)
    tracks, used = [], dict.fromkeys(sheet.numbers.tolist(), 0)
    for row, (number, line, feature) in enumerate(lines):
        points = with_clock(line)
        times, is_local = points[:, 2], True
        if feature.times:
            own = feature.times[used[number] : used[number] + len(points)]
            if len(own) != len(points):
                raise ValueError(f"{file.name}, feature {number}: it has fewer times than points")
            times, is_local = np.array(list(map(utc_seconds, own))), False
            used[number] += len(points)
        elif np.isnan(times).all() and not np.isnan(when.times[row]):
            times[0], is_local = when.times[row], bool(when.is_local[row])  # one time gives the line its day
        day = int(when.days[row]) or day_in_name(str(feature.properties.get("label", "")))
        tracks.append(
            who.track(row, Track(file.name, np.full(len(points), number), points[:, :2], times, is_local, day))
        )
    return tracks
