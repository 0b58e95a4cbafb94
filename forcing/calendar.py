"""The model's clock: whole seconds since the start of year 1, in years of 365 days."""

from typing import Annotated, Any

import cftime
from pydantic import BeforeValidator, PlainSerializer

from stuhne_base.units import parse_quantity

DAY = 86400
YEAR = 365 * DAY
CALENDAR = "noleap"
TIME_UNITS = "seconds since 0001-01-01 00:00:00"


def _whole_seconds(duration: Any) -> int:
    try:
        seconds = parse_quantity(str(duration), "s")
    except ValueError:
        raise ValueError("it should be a duration such as 900s, 15min, 6h, 30d or 5y") from None
    if not 0 < seconds < 1e15 or abs(seconds - round(seconds)) > 1e-12 * seconds:
        raise ValueError("it should be a positive, whole number of seconds")
    return round(seconds)


def format_duration(seconds: int) -> str:
    """A duration as text such as ``6h``, in the largest unit that keeps the number whole."""
    units = {"y": YEAR, "d": DAY, "h": 3600, "min": 60, "s": 1}
    name = next(name for name, size in units.items() if seconds % size == 0)
    return f"{seconds // units[name]}{name}" if seconds else "0s"


def format_date(seconds: float) -> str:
    """A time on the model's clock as text such as ``0001-01-31 12:00``."""
    return str(cftime.num2date(seconds, TIME_UNITS, CALENDAR).strftime("%Y-%m-%d %H:%M"))


#: A setting that is typed as ``6h`` and held as seconds.
Duration = Annotated[
    int,
    BeforeValidator(_whole_seconds),
    PlainSerializer(format_duration, when_used="json"),
]
