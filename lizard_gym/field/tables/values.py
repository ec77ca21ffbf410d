"""Numbers, durations and yes-or-no answers as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, partial

from lizard_gym.field.tables.sheet import Sheet

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "?", "."}
_YES = {"yes", "y", "true", "t", "x", "oui", "vrai", "si", "sí", "verdadero", "sim", "verdadeiro", "ja", "wahr"}
_NO = {"no", "n", "false", "f", "non", "faux", "falso", "não", "nao", "nein", "falsch"}

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}((?!\1)[.,]\d*)?")
_CLOCK = re.compile(r"(-?)(\d+)(?::|\s*h\s*)([0-5]\d)(?::([0-5]\d(?:\.\d+)?)|\s*(?:m|min))?")


def looks_numeric(text: str) -> bool:
    return text.casefold() in _YES | _NO or bool(_PLAIN.fullmatch(_bare(text)) or _GROUPED.fullmatch(_bare(text)))


def split_unit(text: str) -> tuple[str, str]:
    """ "12.5 km" as ("12.5", "km"). The unit is empty where there is none."""
    match = re.fullmatch(r"(.*\d)\s*([^\W\d_][^\s\d]*[23]?)", text)
    return (match[1], match[2]) if match and looks_numeric(match[1]) and not looks_numeric(text) else (text, "")


def number_reader(sheet: Sheet, column: str, answers: bool = False) -> Callable[[str], float]:
    """Reads the column's cells; NaN for a missing one. With `answers`, yes is 1 and no is 0."""
    usual_mark = cache(partial(_usual_mark, sheet, column))

    def read(text: str) -> float:
        word = text.casefold()
        if word in MISSING:
            return math.nan
        if answers and (word in _YES or word in _NO):
            return float(word in _YES)
        bare = _bare(text)
        if not _PLAIN.fullmatch(bare) and not _GROUPED.fullmatch(bare):
            raise ValueError(f"{text!r} is not a number{', yes or no' * answers}")
        mark = _decimal_mark(bare)
        if mark is None and not bare.lstrip("+-").isdigit():
            mark = "." if sheet.delimiter is None and "," not in bare else usual_mark()
            if mark is None and re.search("[.,]", bare):
                raise ValueError(f"{text!r} could hold decimals or thousands; give --decimal point or --decimal comma")
        value = float(bare.replace(".", "").replace(",", ".") if mark == "," else bare.replace(",", ""))
        if math.isinf(value):
            raise ValueError(f"{text!r} is too large")
        return value

    return read


def effort_reader(sheet: Sheet, column: str) -> Callable[[str], float]:
    """Numbers, and hours written as 1:30, 1h30 or 1.5 h."""
    number = number_reader(sheet, column)
    in_other_units = re.search(r"minutes|mins|\(min\)|_min$|days|km", column.casefold())

    def read(text: str) -> float:
        clock = _CLOCK.fullmatch(text.casefold())
        if clock is None:
            return number(re.sub(r"(?i)(?<=\d)\s*(h|hrs?|hours?)$", "", text))
        if in_other_units:
            raise ValueError(f"{text!r} is hours and minutes, which the column's name says it does not hold")
        sign, hours, minutes, seconds = clock.groups()
        return (int(hours) + int(minutes) / 60 + float(seconds or 0) / 3600) * (-1 if sign else 1)

    return read


def _bare(text: str) -> str:
    """Without a percent or degree sign, or the spaces and apostrophes that group thousands."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").rstrip("%°").strip()
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text)


def _decimal_mark(bare: str) -> str | None:
    """What this number alone shows the decimal mark to be. 1,234 and 12 show nothing."""
    grouped, plain = _GROUPED.fullmatch(bare), _PLAIN.fullmatch(bare)
    if grouped and not plain:
        return "," if grouped[1] == "." else "."
    return next((mark for mark in ".," if mark in bare), None) if plain and not grouped else None


def _usual_mark(sheet: Sheet, column: str) -> str | None:
    """From the flag, else the rest of the column, else the rest of the file, else its separator."""

    def shown(texts: Iterable[str]) -> set[str | None]:
        return {_decimal_mark(_bare(text)) for text in texts} - {None}

    if sheet.hints.decimal:
        return "." if sheet.hints.decimal == "point" else ","
    marks = shown(sheet.texts(column)) or shown(text for other in sheet.header for text in sheet.texts(other))
    if marks:
        return marks.pop() if len(marks) == 1 else None
    has_comma, has_point = (any(mark in text for text in sheet.texts(column)) for mark in ",.")
    if sheet.delimiter == ";":
        return None if has_point else ","
    return None if has_comma else "."
