"""Dates and times of day as seconds, with whether they are on the park's own clock."""

import datetime as dt
import math
import re
from collections.abc import Callable
from functools import cache

from lizard_gym.field.tables.dates import date_order, read_date, split_time
from lizard_gym.field.tables.source import EXCEL_EPOCH
from lizard_gym.field.tables.times import time_of_day
from lizard_gym.field.tables.values import is_missing
from lizard_gym.field.tracks.records import DAY, EPOCH

_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d\d?)(?::?(\d\d?))?\)?$|(?:utc|gmt|z)\)?$", re.IGNORECASE)
_DATE_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d{1,3}\b)")
_ORIGIN = dt.datetime(1970, 1, 1)

Moment = tuple[float, bool, bool]  # seconds or NaN; whether it is local; whether it has a time of day


def offset_in(text: str) -> float | None:
    """In seconds, from the end of a time such as 08:00+03:00, or of a header such as fixtime (GMT+3:0)."""
    found = _OFFSET.search(text.strip())
    if found is None:
        return None
    return 0.0 if not found[1] else int(f"{found[1]}1") * (3600.0 * int(found[2]) + 60 * int(found[3] or 0))


def utc_seconds(text: str | None) -> float:
    """Of an ISO time in GPX or KML, where one without a zone is UTC. NaN if it is none."""
    try:
        moment = dt.datetime.fromisoformat((text or "").strip())
    except ValueError:
        return math.nan
    return moment.timestamp() if moment.tzinfo else (moment - _ORIGIN).total_seconds()


def day_in_name(name: str) -> int | None:
    for found in _DATE_IN_A_NAME.finditer(name):
        try:
            return dt.date(*map(int, found.groups())).toordinal()
        except ValueError:
            continue
    return None


def moment_reader(
    texts: list[str], order: str | None, language: str | None, epoch: dt.date = EXCEL_EPOCH
) -> Callable[[str], Moment]:
    """For a column of dates, with or without times."""
    shown_order = cache(lambda: order or date_order({text.partition(" ")[0] for text in texts}))

    @cache
    def midnight(date: str) -> float:
        return (read_date(date, shown_order(), language, epoch).toordinal() - EPOCH) * DAY

    def read(text: str) -> Moment:
        if len(text) > 15 and text[4] == "-" and not math.isnan(seconds := utc_seconds(text)):
            return seconds, not (text[-1] == "Z" or "+" in text[10:] or "-" in text[10:]), True
        if is_missing(text):
            return math.nan, True, False
        if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{12,13}", text):  # since 1970, in seconds or milliseconds
            return float(text) / (1000 if text.isdigit() and len(text) > 11 else 1), False, True
        if serial := re.fullmatch(r"(\d{5})[.,](\d+)", text):
            return midnight(serial[1]) + round(DAY * float(f"0.{serial[2]}")), True, True
        date, time = split_time(text)
        if not time:
            return midnight(date), True, False
        offset = offset_in(time)
        return midnight(date) + 3600 * time_of_day(_OFFSET.sub("", time)) - (offset or 0), offset is None, True

    return read
