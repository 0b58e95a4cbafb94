"""Arithmetic on arrays of dates, which are seconds since the start of year 1 of a CF calendar.

Months count from January of year 1.
"""

import warnings
from functools import cache
from typing import Any

import cftime
import numpy as np

from stuhne_base.arrays import Floats, Integers

DAY = 86400
#: The other names of CF's calendars.
ALIASES = {"365_day": "noleap", "gregorian": "standard", "366_day": "all_leap"}
#: The two calendars that have been the same since 1582.
GREGORIAN = {"standard", "proleptic_gregorian"}


@cache
def _day_number(month: int, calendar: str) -> int:
    with warnings.catch_warnings(action="ignore"):  # that CF's standard calendar has no year 0
        date = cftime.datetime(
            month // 12 + 1, month % 12 + 1, 1, calendar=calendar, has_year_zero=True
        )
        return int(date.toordinal())


def month_starts(months: Any, calendar: str) -> Floats:
    """The dates on which months begin."""
    distinct, which = np.unique(months, return_inverse=True)
    days = np.array([_day_number(int(month), calendar) for month in distinct], dtype=float)
    return DAY * (days[which].reshape(np.shape(months)) - _day_number(0, calendar))


def seconds_of(date: Any) -> float:
    """A date of cftime's, in seconds of its own calendar."""
    days = date.toordinal() - _day_number(0, date.calendar)
    return float(DAY * days + 3600 * date.hour + 60 * date.minute + date.second)


def _split(dates: Any, calendar: str) -> tuple[Integers, Floats]:
    """The month of each date, and the seconds since it began."""
    usual = DAY * (_day_number(24000, calendar) - _day_number(0, calendar)) / 24000
    months = np.floor(np.asarray(dates) / usual).astype(int)
    while (early := dates < month_starts(months, calendar)).any():
        months = months - early
    while (late := dates >= month_starts(months + 1, calendar)).any():
        months = months + late
    return months, dates - month_starts(months, calendar)


def _lengths(months: Any, calendar: str) -> Floats:
    return month_starts(months + 1, calendar) - month_starts(months, calendar)


def to_months(dates: Any, calendar: str) -> Floats:
    """Dates as months and fractions of a month."""
    months, into = _split(dates, calendar)
    return months + into / _lengths(months, calendar)


def from_months(months: Any, calendar: str) -> Floats:
    """The inverse of :func:`to_months`, to the second."""
    whole = np.floor(months).astype(int)
    return month_starts(whole, calendar) + np.round((months - whole) * _lengths(whole, calendar))


def same_dates(dates: Any, calendar: str, other: str, later: Any = 0) -> tuple[Floats, Any]:
    """The same days and hours in another calendar, some months ``later``; and which of them exist.

    A day that the month lacks there becomes the end of that month.
    """
    months, into = _split(dates, calendar)
    lengths = _lengths(months + later, other)
    return month_starts(months + later, other) + np.minimum(into, lengths), into < lengths


def describe_date(date: float, calendar: str) -> str:
    """A date as text such as ``1990-01-16 12:00``."""
    month, into = map(int, _split(60.0 * round(date / 60), calendar))
    day = f"{month // 12 + 1:04}-{month % 12 + 1:02}-{into // DAY + 1:02}"
    return f"{day} {into % DAY // 3600:02}:{into % 3600 // 60:02}"
