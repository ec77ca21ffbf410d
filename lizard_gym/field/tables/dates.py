"""Dates as people and spreadsheets write them."""

import datetime as dt
import re
from collections.abc import Iterable

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(r"(?:t|,?\s+)\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_SETTLE = "give --date-order dmy (day first) or --date-order mdy (month first)"


def date_order(texts: Iterable[str]) -> str | None:
    """Day or month first, if dates such as 14/03/2025 show it and agree."""
    shown = set()
    for parts in map(_parts, texts):
        if len(parts) == 3 and all(map(str.isdigit, parts)) and len(parts[0]) <= 2:
            shown |= {order for order, day in (("dmy", parts[0]), ("mdy", parts[1])) if int(day) > 12}
    return shown.pop() if len(shown) == 1 else "mixed" if shown else None


def read_date(text: str, order: str | None) -> dt.date:
    parts = _parts(text)
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        return _EXCEL_EPOCH + dt.timedelta(days=int(parts[0]))
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    words = [part for part in parts if not part.isdigit()]
    months = [k for k, name in enumerate(_MONTHS, 1) if words and len(words[0]) > 2 and name.startswith(words[0])]
    if len(parts) != 3 or len(words) != len(months):
        raise ValueError(f"{text!r} is not a date; write it as 2025-03-14")
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif months:
        order = "mdy" if parts[0] in words else "ymd" if order == "ymd" else "dmy"
    elif order == "mixed":
        raise ValueError(f"{text!r} is among dates of which some have the day first and some the month")
    elif order is None and int(parts[0]) != int(parts[1]) and max(map(int, parts[:2])) <= 12:
        raise ValueError(f"{text!r} could have the day or the month first; {_SETTLE}")
    named = dict(zip(order or date_order([text]) or "dmy", parts, strict=True))
    try:
        year = int(named["y"])
        if len(named["y"]) not in (2, 4):
            raise ValueError
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        return dt.date(year, months[0] if months else int(named["m"]), int(named["d"]))
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a date when read in the order {order or 'dmy'}") from None


def _parts(text: str) -> list[str]:
    day = _WEEKDAY.sub("", _TIME.sub("", text.casefold()))
    return re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day))
