"""The periods of a backtest. Where one ends depends on nothing that comes after its start."""

import datetime as dt

import numpy as np

from lizard_gym._support.checks import Array

# While the log is younger than this many days, a period lasts this many months, or with 0 a week.
_LENGTHS = (120, 0), (4 * 365, 1), (12 * 365, 3), (np.inf, 12)


def periods_of(days: Array, first_predicted: int, are_dates: bool) -> tuple[Array, Array]:
    """The first day of each period that has a visit, and each visit's period. `days` are in order."""
    starts = [min(int(days[0]), first_predicted)]
    while starts[-1] <= days[-1]:
        end = _end_of(starts[-1], starts[-1] - int(days[0]), are_dates)
        starts.append(first_predicted if starts[-1] < first_predicted < end else end)
    used, period = np.unique(np.searchsorted(starts, days, side="right") - 1, return_inverse=True)
    return np.array(starts)[used], period


def _end_of(start: int, age: int, are_dates: bool) -> int:
    months = next(months for until, months in _LENGTHS if age < until)
    if not months or not are_dates:
        return start + (round(30.4 * months) or 7)
    date = dt.date.fromordinal(start)
    year, month = divmod(12 * date.year + ((date.month - 1) // months + 1) * months, 12)
    return dt.date(year, month + 1, 1).toordinal()
