"""A forcing field on this rank's triangles, interpolated in time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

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
        self._record = lru_cache(12)(lambda index: grid.from_whole(lambda _: records[1](index)))

    def check_reaches(self, time: float) -> None:
        """Refuse a run that the records do not cover, or that shifts them against other files."""
        schedule, clock = self._schedule, self._model.clock
        schedule.check_reaches(time, clock)
        schedules, told = _SEEN.setdefault(self._model.assembly, ({}, set()))
        schedules[schedule] = None
        for notice in [*schedule.notices(time, clock), *compare(list(schedules), clock)]:
            if notice not in told and self._model.grid.ranks.first:
                notify(notice)
            told.add(notice)

    def __call__(self, time: float) -> Floats:
        before, after, way = self._schedule.between(time, self._model.clock)
        return self._record(before) + way * (self._record(after) - self._record(before))
