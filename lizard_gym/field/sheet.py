"""A user's table: its header found, its cells still text, and every row's number kept for messages."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lizard_gym._checks import Array
from lizard_gym._files import PathLike
from lizard_gym.field import sources
from lizard_gym.field.layout import MAY_BE_LONGER, USUAL_NAMES, Layout, given_name, header_words, simplified


class Sheet:
    """Each column is kept as its distinct texts and a code per row, so a long log is parsed quickly."""

    def __init__(self, path: PathLike, layout: Layout) -> None:
        self.path, self.layout = Path(path), layout
        self.notes: list[str] = []
        self.delimiter: str | None = None  # None where the format has numbers of its own
        self._row_word = "row"
        rows = (row for row in self._open() if "".join(row[1]).strip())
        top = list(itertools.islice(rows, 50))
        if not top:
            raise ValueError(f"{self.path} is empty")
        start = self._header_index([row for _, row in top])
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

    def usual(self, role: str) -> list[str]:
        """The columns with one of the role's usual names, best first."""
        return [column for name in USUAL_NAMES[role] for column in self.header if simplified(column) == name]

    def find(self, role: str, taken: tuple[str | None, ...] = ()) -> str | None:
        if given := given_name(self.layout, role):
            return self.named(given)
        if exact := [column for column in self.usual(role) if column not in taken]:
            return exact[0]
        for name in MAY_BE_LONGER.get(role, ()):
            longer = [c for c in self.header if c not in taken and simplified(c).startswith(name + "_")]
            if len(longer) > 1:
                option = {"longitude": "x", "latitude": "y"}.get(role, role)
                choices = " or ".join(map(repr, longer))
                raise ValueError(f"{self.path}: the {role} could be {choices}; choose with --{option}-column")
            if longer:
                return longer[0]
        return None

    def require(self, role: str, taken: tuple[str | None, ...] = ()) -> str:
        if column := self.find(role, taken):
            return column
        raise ValueError(f"{self.path}: no {role} column among {', '.join(self.header)}; name it with --{role}-column")

    def _open(self) -> sources.Rows:
        data, words = self.path.read_bytes(), header_words(self.layout)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(f"{self.path} is an old or locked Excel file; save it as xlsx or CSV")
        if data.startswith(b"PK\x03\x04"):
            return sources.workbook_rows(self.path, data, words)
        text = sources.decode(self.path, data, self.layout.encoding)
        if self.path.suffix.lower() in (".geojson", ".json"):
            self._row_word = "feature"
            return sources.geojson_rows(self.path, text)
        self.delimiter = sources.find_delimiter(text, words)
        return sources.text_rows(self.path, text, self.delimiter)

    def _header_index(self, rows: list[list[str]]) -> int:
        """The first row that is about as full as the table, and has the most known names."""
        words, id_names = header_words(self.layout), {*USUAL_NAMES["id"], simplified(self.layout.id_column or "id")}
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        known = [set(map(simplified, row)) & words for row in rows]
        usual = np.median(filled)
        first = next(index for index in range(len(rows)) if filled[index] >= usual)
        # Data may hold a known word too, as with Y for yes. So the row must name an id, and be near the top.
        near = [k for k in range(min(first + 4, len(rows))) if 2 * filled[k] > usual and known[k] & id_names]
        return max(near, key=lambda index: (len(known[index]), filled[index] >= usual), default=first)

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
