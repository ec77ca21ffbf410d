"""A user's table: its header found, its cells still text, and every row's number kept for messages."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._support.checks import Array
from lizard_gym._support.files import PathLike
from lizard_gym.field.tables import sources
from lizard_gym.field.tables.hints import Hints, simplified


class Sheet:
    """Each column is kept as its distinct texts and a code per row, so a long log is parsed quickly."""

    def __init__(self, path: PathLike, hints: Hints) -> None:
        self.path, self.hints = Path(path), hints
        self.notes: list[str] = []
        self.delimiter: str | None = None  # None where the format has numbers of its own
        self._row_word = "row"
        rows = (row for row in self._open() if "".join(row[1]).strip())
        top = list(itertools.islice(rows, 50))
        if not top:
            raise ValueError(f"{self.path} is empty")
        start = _header_index([row for _, row in top], hints)
        if start:
            self.notes.append(f"{self.path}: the header is row {top[start][0]}; what is above it was left out")
        self._collect([name.strip() for name in top[start][1]], itertools.chain(top[start + 1 :], rows))

    def __len__(self) -> int:
        return len(self._numbers)

    def texts(self, column: str) -> list[str]:
        """The column's distinct values, in order of appearance."""
        return self._columns[column][0]

    def read(self, column: str, parse: Callable[[str], Any], dtype: Any = float) -> Array:
        """One value per row. A `ValueError` from `parse` is passed on with the file, row and column."""
        texts, codes = self._columns[column]
        values = np.empty(len(texts), dtype=dtype)
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text)
            except ValueError as error:
                raise self.fault(codes == code, f"column {column!r}: {error}") from None
        return values[codes]

    def where(self, index: int) -> str:
        return f"{self._row_word} {self._numbers[index]}"

    def fault(self, wrong: Array, message: str) -> ValueError:
        more = f" ({wrong.sum() - 1:,} more like it)" if wrong.sum() > 1 else ""
        return ValueError(f"{self.path}, {self.where(int(wrong.argmax()))}: {message}{more}")

    def named(self, name: str) -> str:
        for column in sorted(self.header, key=lambda column: column != name):
            if simplified(column) == simplified(name):
                return column
        raise ValueError(f"{self.path} has no column {name!r}; it has {', '.join(self.header)}")

    def _open(self) -> sources.Rows:
        data, words = self.path.read_bytes(), self.hints.known_names
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(f"{self.path} is an old or locked Excel file; save it as xlsx or CSV")
        if data.startswith(b"PK\x03\x04"):
            return sources.workbook_rows(self.path, data, words)
        text = sources.decode(self.path, data, self.hints.encoding)
        if self.path.suffix.lower() in (".geojson", ".json"):
            self._row_word = "feature"
            return sources.geojson_rows(self.path, text)
        self.delimiter = sources.find_delimiter(text, words)
        return sources.text_rows(self.path, text, self.delimiter)

    def _collect(self, header: list[str], rows: sources.Rows) -> None:
        width = len(header)
        seen: list[dict[str, int]] = [{} for _ in header]
        codes: list[list[int]] = [[] for _ in header]
        self._numbers: list[int] = []
        for number, row in rows:
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise ValueError(
                        f"{self.path}, row {number}: {len(row)} cells under a header of {width}; "
                        "a value that holds the separator needs quotation marks"
                    )
                row = (row + [""] * width)[:width]
            self._numbers.append(number)
            for cell, known, column in zip(row, seen, codes, strict=True):
                column.append(known.setdefault(cell.strip(), len(known)))
        self.header = [name for name in header if name]
        if repeated := [name for name, count in Counter(map(str.casefold, self.header)).items() if count > 1]:
            raise ValueError(f"{self.path}: the column {repeated[0]!r} appears more than once")
        self._columns: dict[str, tuple[list[str], Array]] = {}
        for index, (name, known, column) in enumerate(zip(header, seen, codes, strict=True)):
            if name:
                self._columns[name] = list(known), np.array(column, dtype=np.int32)
            elif any(known):
                warnings.warn(f"{self.path}: column {index + 1} has no header and was left out", stacklevel=2)


def _header_index(rows: list[list[str]], hints: Hints) -> int:
    """The row with the most known names near the top of the table, or else the table's first row."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual_width = np.median(filled)
    # Titles are narrower than the table below them.
    first_full_row = next(index for index, width in enumerate(filled) if width >= usual_width)

    best, best_merit = first_full_row, (0, False)
    for index, row in enumerate(rows[: first_full_row + 4]):
        known = set(map(simplified, row)) & hints.known_names
        # Data may hold a known word too, as with Y for yes. So the row must also name a key.
        if 2 * filled[index] <= usual_width or not known & hints.key_names:
            continue
        merit = len(known), bool(filled[index] >= usual_width)
        if merit > best_merit:
            best, best_merit = index, merit
    return best
