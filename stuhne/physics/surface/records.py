"""A forcing field on this rank's triangles, interpolated in time."""

from collections.abc import Callable
from functools import lru_cache, reduce
from operator import add
from typing import Any
from weakref import WeakKeyDictionary

from forcing.calendar import Clock, format_duration
from forcing.schedule import Schedule, compare
from forcing.series import Records
from meshgen import Mesh
from stuhne.components import Ocean
from stuhne_base.arrays import Floats
from stuhne_base.notices import notify

#: For each assembly of a model's components: the schedules of its fields, and the notices given.
_SEEN: WeakKeyDictionary[Any, tuple[dict[Schedule, None], set[str]]] = WeakKeyDictionary()


class FieldInTime:
    """A field that is linear in time between records, which the first rank reads as needed."""

    def __init__(self, model: Ocean, make: Callable[[Mesh], Records]):
        self._model: Any = model
        grid = model.grid
        whole: Any = grid.whole
        records: Any = grid.ranks.on_first(lambda: make(whole))
        self._schedule: Schedule = grid.ranks.from_first(records and records[0])
        self._record = lru_cache(32)(lambda index: grid.from_whole(lambda _: records[1](index)))

    def check_reaches(self, time: float) -> None:
        """Refuse a run that the records do not cover, or that shifts them against other files."""
        schedule, (clock, offset) = self._schedule, self._placing()
        time += offset
        schedule.check_reaches(time, clock)
        schedules, told = _SEEN.setdefault(self._model.assembly, ({}, set()))
        schedules[schedule] = None
        notices = [*schedule.notices(time, clock), *compare(list(schedules), clock)]
        if self._model.clock.offset and schedule.is_adrift(clock):
            where = (
                f"{format_duration(offset)} into it, as the run branched from"
                if offset
                else "its start"
            )
            notices.append(f"{schedule.source} is read from {where}. Set time.start to choose.")
        for notice in notices:
            if notice not in told and self._model.grid.ranks.first:
                notify(notice)
            told.add(notice)

    @property
    def varies(self) -> bool:
        return self._schedule.varies

    def _placing(self) -> tuple[Clock, int]:
        """The clock that the records are placed on, and the time on it at which this run starts.

        A branch goes on where its parent was, but for a series that would be over by then.
        """
        clock, offset = self._model.clock.unshifted, self._model.clock.offset
        over = offset and self._schedule.is_adrift(clock) and self._schedule.end(clock) <= offset
        return clock, 0 if over else offset

    def __call__(self, time: float) -> Floats:
        clock, offset = self._placing()
        before, after, way = self._schedule.between(time + offset, clock)
        return self._record(before) + way * (self._record(after) - self._record(before))

    def mean(self, start: float, end: float) -> Floats:
        """Its mean between two times."""
        clock, offset = self._placing()
        weights = self._schedule.weights(start + offset, end + offset, clock).items()
        return reduce(add, (weight * self._record(record) for record, weight in weights))
