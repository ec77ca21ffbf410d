"""CSV, TSV, xlsx and GeoJSON files as numbered rows of text. Nothing is retyped here."""

import codecs
import csv
import datetime as dt
import io
import itertools
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._support.checks import describe
from lizard_gym.field.tables.hints import simplified

Rows = Iterator[tuple[int, list[str]]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 8:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding is not None:
                raise
            text = data.decode("cp1252")
            warnings.warn(
                f"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding", stacklevel=2
            )
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"{path} cannot be read as text ({error}); give its --encoding") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a table: give a CSV, TSV, xlsx or GeoJSON file")
    return text.rstrip("\x1a")


def find_delimiter(text: str, words: set[str]) -> str:
    """The one that reveals the most known column names, and else the most cells in a typical row."""
    lines = [line for line in text[:200_000].splitlines() if line.strip()][:50]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [[cell.strip('" ') for cell in line.split(delimiter)] for line in lines] or [[]]
        known = max(sum(simplified(cell) in words for cell in row) for row in rows)
        return known, Counter(map(len, rows)).most_common(1)[0][0]

    return max(",;\t|", key=merit)


def text_rows(path: Path, text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line:
                _check_quotes(row, delimiter)
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {line}: {error}; look for a quotation mark that is never closed") from None


def _check_quotes(row: list[str], delimiter: str) -> None:
    """A note may span lines; a stray quotation mark swallows whole rows."""
    for cell in row:
        if len(row) > 1 and any(line.count(delimiter) >= len(row) - 1 for line in cell.splitlines()[1:]):
            raise csv.Error("one cell runs on over the rows below it")


def workbook_rows(path: Path, data: bytes, words: set[str]) -> Rows:
    """The rows of the first sheet that shows the most known column names."""
    import openpyxl

    def rows_of(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        try:
            for number, row in enumerate(sheet.iter_rows(), start=1):
                yield number, [_cell_text(cell) for cell in row]
        except Exception as error:
            raise ValueError(f"{path} is a damaged workbook ({describe(error)})") from None

    def known(sheet: Any) -> int:
        return len({simplified(cell) for _, row in itertools.islice(rows_of(sheet), 30) for cell in row} & words)

    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    except Exception as error:
        raise ValueError(f"{path} is not an xlsx workbook ({describe(error)})") from None
    chosen = max(sheets, key=known)
    if others := [sheet.title for sheet in sheets if sheet is not chosen and known(sheet)]:
        warnings.warn(f"{path}: read the sheet {chosen.title!r} only, and not {', '.join(others)}", stacklevel=2)
    return rows_of(chosen)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.time):
        value = dt.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    text = _value_text(value)
    if text.isdigit() and not isinstance(value, str) and re.fullmatch("00+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))  # the sheet shows 007
    return text


def _value_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def geojson_rows(path: Path, text: str) -> Rows:
    """A row per feature: its properties, and the middle of its geometry. Rows count features from 1."""
    try:
        document = json.loads(text)
        features = [document] if document["type"] == "Feature" else document["features"]
        records = [dict(feature.get("properties") or {}) for feature in features]
        middles = [_middle(feature.get("geometry")) for feature in features]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise ValueError(f"{path} is not a GeoJSON FeatureCollection ({describe(error)})") from None
    in_degrees = all(abs(middle[0]) <= 180 and abs(middle[1]) <= 90 for middle in middles if middle)
    for feature, record, middle in zip(features, records, middles, strict=True):
        added = dict(zip(("longitude", "latitude") if in_degrees else "xy", middle, strict=False))
        if "id" in feature:
            added["id"] = feature["id"]
        present = {simplified(name) for name in record}
        record.update({name: value for name, value in added.items() if name not in present})
    header = list(dict.fromkeys(name for record in records for name in record))
    yield 0, header
    for number, record in enumerate(records, start=1):
        yield number, [_value_text(record.get(name)) for name in header]


def _middle(geometry: Any) -> list[float]:
    def points(nested: list[Any]) -> list[list[float]]:
        return [p for part in nested for p in points(part)] if isinstance(nested[0], list) else [nested[:2]]

    if not geometry:
        return []
    corners = np.array(points(geometry["coordinates"]), dtype=float)
    return ((corners.min(axis=0) + corners.max(axis=0)) / 2).tolist()
