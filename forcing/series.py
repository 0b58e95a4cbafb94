"""Time series of forcing: a file's records, and their times on the model's clock."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from forcing.calendar import DAY, Clock, format_duration
from forcing.sampling import OceanData
from lonlat.times import MONTH_LENGTHS, Times, describe_day
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.options import option

Date = Annotated[
    str, BeforeValidator(str), Field(pattern=r"^\d{4}-(0[1-9]|1[012])-(0[1-9]|[12]\d|3[01])$")
]


@dataclass(frozen=True)
class Schedule:
    """The times of the records on the model's clock, in seconds, and any period."""

    source: str = ""
    seconds: tuple[float, ...] | Floats = (0.0,)
    period: float | None = None

    def between(self, time: float, clock: Clock = Clock()) -> tuple[int, int, float]:
        """The records before and after a time, and the weight of the second, from 0 to 1."""
        seconds, count = np.asarray(self.seconds), len(self.seconds)
        if self.period:
            time = (time - seconds[0]) % self.period + seconds[0]
            seconds = np.append(seconds, seconds[0] + self.period)
        position = float(np.interp(time, seconds, np.arange(seconds.size)))
        return int(position) % count, int(np.ceil(position)) % count, position % 1

    def check_reaches(self, time: float, clock: Clock = Clock()) -> None:
        """Refuse a run that ends more than one interval after the last record of a series."""
        if len(self.seconds) > 1 and not self.period:
            end = round(2 * self.seconds[-1] - self.seconds[-2])
            if time > end:
                raise InputError(
                    f"{self.source} ends {format_duration(end)} into the run, before "
                    "time.duration. Shorten that, or set repeat in the table of this file."
                )


#: A schedule, and what reads a record with its gaps filled.
Records = tuple[Schedule, Callable[[int], Floats]]


class Series(OceanData):
    """The settings of a file of surface forcing that may have several records in time."""

    varies: bool = option(
        False,
        "Whether to follow the file's records in time, and not take their mean. Twelve months "
        "repeat every year.",
    )
    start: Date | None = option(
        None,
        'The date in the file at which the run starts, such as "1958-01-01". The default is that '
        "of its first record.",
    )
    repeat: bool = option(False, "Whether a dated series starts again when it ends.")

    def _records(
        self,
        source: str,
        times: Times,
        sample: Callable[[int], Floats],
        fill: Callable[[Floats], Floats],
    ) -> Records:
        """The schedule and the reader of the records, or of their mean unless ``varies``.

        Every record is read once here, so that a bad one is found before the first step.
        """
        total, count = 0.0 * np.isnan(first := sample(0)), np.zeros(first.shape)
        for record, weight in enumerate(times.weights):
            values = sample(record) if record else first
            total += weight * np.where(np.isnan(values), 0, values)
            count += weight * np.isfinite(values)
        mean = fill(np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0))
        if not self.varies or times.count == 1:
            return Schedule(), lambda record: mean
        return self._schedule(source, times), lambda record: fill(sample(record))

    def _schedule(self, source: str, times: Times) -> Schedule:
        if (days := times.days) is None:
            raise InputError(
                f"{source} has {times}. Give its time axis units such as days since 1958-01-01, "
                "or take the mean by varies = false."
            )
        if times.is_monthly:
            return Schedule(source, DAY * (days - days[0] // 365 * 365), 365 * DAY)
        start, interval = days[0], days[-1] - days[-2]
        if self.start:
            year, month, day = map(int, self.start.split("-"))
            start = 365 * (year - 1) + MONTH_LENGTHS[: month - 1].sum() + day - 1
        if not 2 * days[0] - days[1] <= start <= days[-1]:
            raise InputError(
                f"{source} has {times}, which do not reach {describe_day(start)}. "
                "Give a start among them."
            )
        period = DAY * (days[-1] - days[0] + interval) if self.repeat else None
        return Schedule(source, DAY * (days - start), period)
