"""Fixes and finds from the rows of a table: a user's own, SMART's query, EarthRanger's, or a layer's attributes."""

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.field.tables.answers import answers_in
from lizard_gym.field.tables.no_data import no_data_rows
from lizard_gym.field.tables.values import is_missing, number_reader
from lizard_gym.field.tracks.reading.columns import Columns
from lizard_gym.field.tracks.reading.when import When
from lizard_gym.field.tracks.reading.who import read_who, track_of_each_row
from lizard_gym.field.tracks.records import Find, Track


def tracks_in_rows(columns: Columns, points: Array, when: When) -> list[Track]:
    who, numbers, name = read_who(columns), columns.sheet.numbers, columns.file.name
    groups = track_of_each_row(columns, points, when)
    order = np.lexsort((when.times, groups))
    tracks = []
    for own in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        # A change of transport starts another track. The step that leads to it stays with the old one.
        changes = np.flatnonzero(who.transport[own][1:] != who.transport[own][:-1]) + 1
        for start, end in zip([0, *changes], [*changes + 1, len(own)], strict=True):
            rows, first = own[start:end], own[start]
            day, is_local = int(when.days[first]) or None, bool(when.is_local[first])
            tracks.append(who.track(first, Track(name, numbers[rows], points[rows], when.times[rows], is_local, day)))
            if start < changes.max(initial=0):
                tracks[-1].borrowed_row = int(numbers[rows[-1]])
    return tracks


def finds_in_rows(columns: Columns, points: Array, when: When, holds_fixes: bool) -> list[Find]:
    """A row without a count is one find. But among fixes, a row that says nothing is only a position."""
    counts, categories = read_counts(columns), read_categories(columns)
    may_be_positions = holds_fixes or bool(columns.usual("levels"))
    says_what = categories != ""
    counts = np.where(np.isnan(counts), says_what if may_be_positions else 1, counts)
    if columns.usual("levels"):
        counts *= says_what
    labels, name = columns.texts(columns.choose("label")), columns.file.name
    parts = columns.sheet.numbers.tolist(), *points.T, *when[:2], when.days.tolist(), counts, categories, labels
    return [
        Find(name, row, x, y, time, is_local, day or None, count, category, label, label)
        for row, x, y, time, is_local, day, count, category, label in zip(*parts, strict=True)
    ]


def read_counts(columns: Columns) -> Array:
    """NaN where there is none."""
    sheet = columns.sheet

    def holds_counts(column: str) -> bool:
        words = answers_in(sheet, column)
        return all(is_missing(text) or text[-1].isdigit() or text.casefold() in words for text in sheet.texts(column))

    if not (column := columns.choose("count", "detection_column", holds_counts)):
        return np.full(len(sheet), np.nan)
    counts = sheet.read(column, number_reader(sheet, column, answers_in(sheet, column)))
    counts[no_data_rows(sheet, column, counts)] = np.nan
    if (counts < 0).any():
        raise sheet.fault(counts < 0, f"{column!r} is negative")
    return counts


def read_categories(columns: Columns) -> Array:
    """SMART's levels are joined with dots."""
    named = columns.given("category_column")
    chosen = [named] if named else columns.usual("levels") or columns.usual("category")[:1]
    if not chosen:
        return columns.texts(None)
    levels = [columns.texts(columns.use("category", column)) for column in chosen]
    return np.array([".".join(filter(None, parts)) for parts in zip(*levels, strict=True)], dtype=object)
