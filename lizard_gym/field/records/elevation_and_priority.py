"""Two columns of the targets that steer a plan without being rules: elevation and priority."""

import re

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym.field.records.columns import RecordSheet
from lizard_gym.field.tables.hints import words_of
from lizard_gym.field.tables.values import is_error, number_reader

_ELEVATION = {
    "elevation",
    "elev",
    "elevmean",
    "altitude",
    "alt",
    "dem",
    "altitud",
    "elevacion",
    "elevacao",
    "ketinggian",
    "elevasi",
    "srtm",
}
_MAYBE_ELEVATION = {"height", "altura", "hauteur", "tinggi", "z", "dtm", "dsm", *_ELEVATION}
_RESOLUTION = re.compile(r"\d+m?")  # as in DEM_30m
_METRES_IN = {"ft": 0.3048, "feet": 0.3048, "km": 1000.0}
_ASIDES = {"m", "mean", "median", "avg", "masl", "asl", "msnm", "mdpl", "metres", "meters", *_METRES_IN}


def names_elevation(column: str) -> bool:
    words = {word for word in words_of(column) if not _RESOLUTION.fullmatch(word)}
    return bool(words & _ELEVATION) and words <= _ELEVATION | _ASIDES


def may_name_elevation(column: str) -> bool:
    return bool(set(words_of(column)) & _MAYBE_ELEVATION)


def read_elevation(sheet: RecordSheet, features: dict[str, Array]) -> tuple[str | None, Array | None]:
    """Its column, which is a feature too, and its values in metres."""
    usual = filter(names_elevation, features)
    column = sheet.named(sheet.layout.elevation_column) if sheet.layout.elevation_column else next(usual, None)
    if column is None:
        return None, None
    if column not in features or features[column].shape[1] > 1:
        raise ValueError(f"{sheet.path}: {column!r} holds no heights")
    return column, features[column][:, 0] * next((_METRES_IN[w] for w in words_of(column) if w in _METRES_IN), 1)


def read_priority(sheet: RecordSheet) -> tuple[str | None, Array]:
    if not sheet.layout.priority_column:
        return None, np.ones(len(sheet))
    column = sheet.named(sheet.layout.priority_column)
    values = sheet.read(column, number_reader(sheet, column))
    if (wrong := (values < 0) | sheet.read(column, is_error, bool)).any():
        raise sheet.fault(wrong, f"{column!r} must be a weight of 0 or more")
    return column, np.nan_to_num(values, nan=1)
