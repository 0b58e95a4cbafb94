"""A forcing field on this rank's triangles, interpolated in time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from forcing.series import Records, Schedule
from meshgen import Mesh
from stuhne.components import Ocean
from stuhne_base.arrays import Floats


class FieldInTime:
    """A field that is linear in time between records, which the first rank reads as needed."""

    def __init__(self, model: Ocean, make: Callable[[Mesh], Records]):
        self._model, grid = model, model.grid
        whole: Any = grid.whole
        records: Any = grid.ranks.on_first(lambda: make(whole))
        self._schedule: Schedule = grid.ranks.from_first(records and records[0])
        self._record = lru_cache(12)(lambda index: grid.from_whole(lambda _: records[1](index)))

    def check_reaches(self, time: float) -> None:
        """Refuse a run that starts before the records do, or ends after them."""
        self._schedule.check_reaches(time, self._model.clock)

    def __call__(self, time: float) -> Floats:
        before, after, way = self._schedule.between(time, self._model.clock)
        return self._record(before) + way * (self._record(after) - self._record(before))
