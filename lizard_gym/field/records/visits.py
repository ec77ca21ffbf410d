"""The patrol log, as visits."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.files import PathLike
from lizard_gym.field.records.columns import RecordSheet
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.records.targets import Targets, id_key
from lizard_gym.field.tables.dates import date_order, read_date
from lizard_gym.field.tables.hints import simplified
from lizard_gym.field.tables.values import effort_reader, number_reader


@dataclass(frozen=True)
class Visits:
    """In the log's own units. Dated visits are in order of day and target, whatever the rows' order."""

    target: Array
    effort: Array
    found: Array
    day: Array | None  # ordinals
    date_order: str | None = None
    notes: list[str] = field(default_factory=list)


def no_visits() -> Visits:
    return Visits(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=int))


def read_log(path: PathLike, targets: Targets, layout: Layout) -> Visits:
    sheet = RecordSheet(path, layout)
    id_column = _id_column(sheet, targets)
    effort_column = sheet.require("effort", (id_column,))
    detection_column = sheet.require("detection", (id_column, effort_column))
    # Beside a month or a year, a "day" is only part of a date, and would merge visits that are weeks apart.
    in_parts = {"month", "year"} & set(map(simplified, sheet.header))
    part_of_date = [column for column in sheet.header if in_parts and simplified(column) == "day"]
    date_column = sheet.find("date", (id_column, effort_column, detection_column, *part_of_date))

    target = sheet.read(id_column, targets.position, int)
    effort = sheet.read(effort_column, effort_reader(sheet, effort_column))
    count = sheet.read(detection_column, number_reader(sheet, detection_column, answers=True))
    for wrong, message in [
        (np.isnan(effort) & (count > 0), "a find with no effort"),
        (np.isnan(effort), "the effort is missing"),
        (effort < 0, "the effort is negative"),
        (np.isnan(count), f"{detection_column!r} is empty; write 0 or no where nothing was found"),
        (count < 0, f"{detection_column!r} is negative"),
    ]:
        if wrong.any():
            raise sheet.fault(wrong, message)

    day, order = (None, None) if date_column is None else _read_days(sheet, date_column)
    key = np.arange(len(target)) if day is None else day * len(targets.ids) + target
    _, first, visit = np.unique(key, return_index=True, return_inverse=True)
    total, found = np.bincount(visit, effort), np.bincount(visit, count) > 0
    if (unearned := (count > 0) & (total[visit] == 0)).any():
        raise sheet.fault(unearned, "a find with no effort")

    made = total > 0
    dated = f"date {date_column!r}" if date_column else "no date, so each row is a visit"
    notes = [
        *sheet.notes,
        f"{path}: {len(sheet):,} rows make {made.sum():,} visits, {found.sum():,} with a find; "
        f"id {id_column!r}, effort {effort_column!r}, detection {detection_column!r}, {dated}",
    ]
    if not made.all():
        notes.append(f"{path}: {(~made).sum():,} entries with an effort of 0 are no visits")
    kept = first[made]
    return Visits(target[kept], total[made], found[made], None if day is None else day[kept], order, notes)


def _read_days(sheet: RecordSheet, column: str) -> tuple[Array, str | None]:
    texts = sheet.texts(column)
    if all(text.isdigit() and len(text) < 5 for text in texts) and simplified(column) == "day":
        return sheet.read(column, int, int), "numbered"
    order = sheet.layout.date_order or date_order(texts)
    return sheet.read(column, lambda text: read_date(text, order).toordinal(), int), order


def _id_column(sheet: RecordSheet, targets: Targets) -> str:
    """A log may also number its own rows as `id`, so take the column that names targets best."""
    same = [column for column in sheet.header if simplified(column) == simplified(targets.id_column)]
    candidates = same if same and sheet.layout.id_column else [*sheet.usual("id"), *same]

    def share_known(column: str) -> float:
        texts = sheet.texts(column)
        return sum(id_key(text) in targets.index for text in texts) / max(len(texts), 1)

    if not candidates:
        return sheet.require("id")
    return next((column for column in candidates if share_known(column) > 0.5), max(candidates, key=share_known))


def share_of(visits: Visits, max_effort: float) -> Array:
    """Efforts on the scale of parks and agents, where `max_effort` is 1."""
    if longer := int((visits.effort > max_effort * (1 + 1e-9)).sum()):
        warnings.warn(
            f"{longer:,} of the visits took more than the maximum effort, {max_effort:g}, and count as that much",
            stacklevel=2,
        )
    return np.minimum(visits.effort / max_effort, 1.0)
