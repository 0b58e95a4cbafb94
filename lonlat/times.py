"""The time axes of files, on a calendar of 365 days."""

import re
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from lonlat.axes import numbers_of, text_attribute
from stuhne_base.arrays import Floats

MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_MIDDLES = np.cumsum(MONTH_LENGTHS) - MONTH_LENGTHS / 2
_MONTH_STARTS = np.append(0, np.cumsum(MONTH_LENGTHS))


@dataclass(frozen=True)
class Times:
    """The number of records in a file, and their times.

    ``days`` count from the start of year 1. They are None if the axis is not understood.
    """

    count: int = 1
    days: Floats | None = None

    def __str__(self) -> str:
        if self.count == 1:
            return "one record"
        if self.is_monthly:
            return "a climatology of 12 months"
        if self.days is None:
            return f"{self.count} records, with no dates that are understood"
        return (
            f"{self.count} records, {describe_day(self.days[0])} to {describe_day(self.days[-1])}"
        )

    @property
    def is_monthly(self) -> bool:
        """Whether there are twelve records a month apart, which are taken for a climatology."""
        steps = np.diff(self.days) % 365 if self.days is not None else np.zeros(1)
        return self.count == 12 and bool(((steps > 27) & (steps < 32)).all())

    @property
    def weights(self) -> Floats:
        """The weight of each record in a time mean: the time for which it is the nearest."""
        if self.days is None or self.count < 3:
            return np.ones(self.count)
        if self.is_monthly:
            months = np.searchsorted(_MONTH_STARTS, self.days % 365 + 1e-6) - 1
            whole_year = np.unique(months).size == 12
            return MONTH_LENGTHS[months].astype(float) if whole_year else np.ones(12)
        return np.asarray(np.gradient(self.days))


def describe_day(day: float) -> str:
    """A number of days since the start of year 1, as a date and time."""
    date = cftime.num2date(round(day * 1440), "minutes since 0001-01-01", "noleap")
    return str(date.strftime("%Y-%m-%d %H:%M"))


def read_times(coordinate: Any, count: int) -> Times:
    """Read a time coordinate of ``count`` records, which may be None, as :class:`Times`.

    Dates on other calendars keep their months, each stretched to its length in a year of 365 days.
    """
    units = text_attribute(coordinate, "units").lower()
    values = np.arange(float(count)) if coordinate is None else numbers_of(coordinate)
    counts_months = count == 12 and np.allclose(np.diff(values), 1) and 0 <= values[0] <= 1
    if start := re.match(r"months? since (-?\d+)-(\d+)", units):
        whole = np.allclose(values, np.round(values))
        months = 12 * (int(start[1]) - 1) + int(start[2]) - 1 + values + 0.5 * whole
    elif counts_months and " since " not in units:
        months = np.arange(12) + 0.5
    else:
        months = _months_of_dates(values, units, text_attribute(coordinate, "calendar").lower())
    if not (np.isfinite(months).all() and (np.diff(months) > 0).all()):
        return Times(count)
    year, month = np.divmod(months, 12)
    return Times(count, 365 * year + np.interp(month, np.arange(13), _MONTH_STARTS))


def _months_of_dates(values: Floats, units: str, calendar: str) -> Floats:
    """Dates as months since the start of year 1; NaN if the units are not a time since a date."""
    if re.search(r"since 0+-", units) or not calendar:
        # The Gregorian calendar has no year 0, and climatologies that start there mean no leaps.
        calendar = (
            calendar
            if calendar == "360_day"
            else "noleap"
            if re.search(r"since 0*[01]-", units)
            else "standard"
        )
    try:
        dates = cftime.num2date(values, units, calendar)
    except (ValueError, TypeError, OverflowError, KeyError):
        return np.full(values.size, np.nan)
    return np.array(
        [
            12 * (date.year - 1)
            + date.month
            - 1
            + (date.day - 1 + (date.hour + date.minute / 60 + date.second / 3600) / 24)
            / date.daysinmonth
            for date in dates
        ]
    )
