"""Fixes and finds from the rows of a table: a user's own, SMART's query, EarthRanger's, or a layer's attributes."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.remarks import warn
from lizard_gym.field.records.columns import RecordSheet
from lizard_gym.field.records.coordinates import is_off_the_globe, places_or_gaps
from lizard_gym.field.records.names import USUAL_NAMES
from lizard_gym.field.tables.answers import answers_in
from lizard_gym.field.tables.dates import looks_like_a_date
from lizard_gym.field.tables.grouping import groups_of
from lizard_gym.field.tables.hints import simplified
from lizard_gym.field.tables.no_data import no_data_rows
from lizard_gym.field.tables.times import time_of_day
from lizard_gym.field.tables.values import is_missing, number_reader
from lizard_gym.field.tracks.reading.files import File
from lizard_gym.field.tracks.reading.moments import moment_reader, offset_in
from lizard_gym.field.tracks.reading.shapes import given_system, transformed
from lizard_gym.field.tracks.records import DAY, EPOCH, Find, Track
from lizard_gym.field.tracks.settings import TrackRules

# Patterns for simplified headers, the best first.
_NAMES = {
    "date": [
        "(fixtime|reported_at|recorded_at|event_time|date_?time|timestamp|time_stamp|fecha_hora|date_heure)(_.*)?",
        "waypoint_date|(date|fecha|data|tanggal)(_(utc|gmt|local).*)?",
        "(gps_|fix_|local_|utc_)?time(_.*)?|when",
        "patrol_(leg_)?(day|date)|(patrol_)?start_date|patrol_sta.*|day|.*_date|date_.*",
    ],
    "time": ["waypoint_time|(gps_|fix_|local_|utc_)?time(_(utc|gmt|local).*)?|heure|hora|jam|waktu"],
    "team": ["|".join(USUAL_NAMES["patrol"]), "|".join(USUAL_NAMES["team"])],
    "device": [
        "(collar|device|subject|unit|gps|tracker|source)(_id|_name)?|imei|individual_local_identifier",
        "|".join([*USUAL_NAMES["ranger"], "title|name|label|user"]),
    ],
    "part": ["track(_id|_no|_name|_fid)?", "(track_)?seg(ment)?(_id)?|(patrol_)?leg(_id)?"],
    "transport": ["(patrol_)?transport(_type)?|patrol_tra.*|transporte|mode|subject_subtype"],
    "category": [
        "report_type|event_type",
        "categor(y|ie|ia)|kategori|type|tipo|jenis|species|spp|observation|threat|sign",
    ],
    "amount": ["|".join([*USUAL_NAMES["detection"], "number|n|quantity|qty|nombre|cantidad|quantidade|jumlah"])],
    "kind of subject": ["subject_type"],
}
_SMART_CATEGORY = re.compile(r"observation_category_\d+")
_SAMPLE = 50


class When(NamedTuple):
    times: Array  # NaN for a row with a date alone
    is_local: Array
    days: Array  # ordinals of those rows, and else 0


def column_for(sheet: RecordSheet, role: str) -> str | None:
    columns = (c for pattern in _NAMES[role] for c in sheet.header if re.fullmatch(pattern, simplified(c)))
    return next((column for column in columns if role != "date" or _holds_dates(sheet, column)), None)


def _holds_dates(sheet: RecordSheet, column: str) -> bool:
    texts = sheet.texts(column)[:_SAMPLE]
    return any(
        looks_like_a_date(text, sheet.layout.language) or re.fullmatch(r"\d{9,13}(\.\d+)?", text) for text in texts
    )


def read_when(sheet: RecordSheet) -> When:
    """A time without a zone is the park's own, unless its header gives one."""
    column = sheet.named(sheet.layout.date_column) if sheet.layout.date_column else column_for(sheet, "date")
    if column is None:
        return When(np.full(len(sheet), np.nan), np.ones(len(sheet), dtype=bool), np.zeros(len(sheet), dtype=int))
    order = sheet.layout.date_order or ("mdy" if simplified(column).startswith("fixtime") else None)
    read = moment_reader(sheet.texts(column), order, sheet.layout.language, sheet.source.epoch)
    seconds, is_local, has_time = np.array(sheet.read(column, read, object).tolist(), dtype=float).reshape(-1, 3).T
    clock = column_for(sheet, "time")
    if clock and clock != column:
        hours = sheet.read(clock, lambda text: np.nan if is_missing(text) else time_of_day(text))
        timed = ~np.isnan(hours)
        seconds[timed], has_time[timed] = seconds[timed] // DAY * DAY + 3600 * hours[timed], True
    offsets = [offset_in(header) for header in (clock, column) if header and re.search("(?i)utc|gmt", header)]
    if offsets:
        shifted = (is_local > 0) & (has_time > 0)
        seconds[shifted], is_local[shifted] = seconds[shifted] - (offsets[0] or 0), False
    days = np.where(has_time > 0, 0, np.nan_to_num(seconds // DAY + EPOCH)).astype(int)
    return When(np.where(has_time > 0, seconds, np.nan), is_local > 0, days)


def read_points(sheet: RecordSheet, file: File, rules: TrackRules) -> Array:
    places = places_or_gaps(sheet, ())
    if places is None:
        raise ValueError(
            f"{file.name} has no longitude and latitude, nor x and y; name them with --x-column and --y-column"
        )
    points = places.coordinates
    # No grid in metres lies within 180 m of its origin, with fractions.
    fit_the_globe = is_off_the_globe(points).mean() < 0.5 and (points % 1 > 0).any() if len(points) else True
    if places.unit == "degrees" or (places.unit is None and fit_the_globe):
        return points
    return transformed(points, given_system(file, rules.crs))


def texts_for(sheet: RecordSheet, column: str | None) -> Array:
    return sheet.read(column, str, object) if column else np.full(len(sheet), "", dtype=object)


def _named(sheet: RecordSheet, name: str | None) -> str | None:
    """One flag serves many files, of which only some have the column."""
    return next((column for column in sheet.header if name and simplified(column) == simplified(name)), None)


class Who(NamedTuple):
    """For each row."""

    transport: Array
    team: Array
    device: Array
    is_animal: Array

    def track(self, row: int, bare: Track) -> Track:
        named = {name: str(getattr(self, name)[row]) for name in ("transport", "team", "device")}
        return replace(bare, is_animal=bool(self.is_animal[row]), **named)  # type: ignore[arg-type]


def read_who(sheet: RecordSheet, rules: TrackRules) -> Who:
    transport = _named(sheet, rules.transport_column) or column_for(sheet, "transport")
    team, device = (column_for(sheet, role) for role in ("team", "device"))
    if device and simplified(device).startswith("collar") and not rules.device and len(sheet.texts(device)) > 1:
        warn(f"{sheet.path}: animals' collars may be among its devices, and all were read; choose with --device")
    is_animal = texts_for(sheet, column_for(sheet, "kind of subject")) == "wildlife"
    return Who(texts_for(sheet, transport), texts_for(sheet, team), texts_for(sheet, device), is_animal)


def _spelt_alike(sheet: RecordSheet, column: str) -> Array:
    """A number for each row, the same for "Alpha" and "alpha."."""
    numbers: dict[str, int] = {}
    return sheet.read(column, lambda text: numbers.setdefault(simplified(text), len(numbers)), int)


def tracks_in_rows(sheet: RecordSheet, file: File, points: Array, rules: TrackRules) -> list[Track]:
    if not len(sheet):
        return []
    when, who = read_when(sheet), read_who(sheet, rules)
    apart = [_spelt_alike(sheet, c) for role in ("team", "device", "part") if (c := column_for(sheet, role))]
    groups = groups_of(when.days, when.is_local, *apart)
    order = np.lexsort((when.times, groups))
    ends = np.flatnonzero(np.diff(groups[order])) + 1
    tracks = []
    for own in np.split(order, ends):
        # A change of transport starts another track. The step that leads to it stays with the old one.
        changes = np.flatnonzero(who.transport[own][1:] != who.transport[own][:-1]) + 1
        for start, end in zip([0, *changes], [*changes + 1, len(own)], strict=True):
            rows, first = own[start:end], own[start]
            day, is_local = int(when.days[first]) or None, bool(when.is_local[first])
            tracks.append(
                who.track(first, Track(file.name, sheet.numbers[rows], points[rows], when.times[rows], is_local, day))
            )
            if start < changes.max(initial=0):
                tracks[-1].borrowed_row = int(sheet.numbers[rows[-1]])
    return tracks


def finds_in_rows(sheet: RecordSheet, file: File, points: Array, rules: TrackRules) -> list[Find]:
    when, amounts = read_when(sheet), np.ones(len(sheet))
    if column := (
        sheet.named(sheet.layout.detection_column) if sheet.layout.detection_column else _amount_column(sheet)
    ):
        amounts = sheet.read(column, number_reader(sheet, column, answers_in(sheet, column)))
        amounts[np.isnan(amounts) | no_data_rows(sheet, column, amounts)] = 1
        if (amounts < 0).any():
            raise sheet.fault(amounts < 0, f"{column!r} is negative")
    named = _named(sheet, rules.category_column) or column_for(sheet, "category")
    levels = [column for column in sheet.header if _SMART_CATEGORY.fullmatch(simplified(column))]
    columns = [named] if (rules.category_column and named) or not levels else [*levels]
    categories = [".".join(filter(None, parts)) for parts in zip(*(texts_for(sheet, c) for c in columns), strict=True)]
    if levels:
        amounts *= [bool(category) for category in categories]  # a waypoint with no observation is only a position
    labels = texts_for(sheet, _named(sheet, "label"))
    parts = sheet.numbers.tolist(), *points.T, *when[:2], when.days.tolist(), amounts, categories, labels
    return [
        Find(file.name, row, x, y, t, local, day or None, *rest)
        for row, x, y, t, local, day, *rest in zip(*parts, strict=True)
    ]


def _amount_column(sheet: RecordSheet) -> str | None:
    column = column_for(sheet, "amount")
    words = answers_in(sheet, column) if column else {}
    is_count = column and all(is_missing(t) or t[-1].isdigit() or t.casefold() in words for t in sheet.texts(column))
    return column if is_count else None
