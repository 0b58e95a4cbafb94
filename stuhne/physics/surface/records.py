"""A forcing field on this rank's triangles, interpolated in time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from forcing.series import Records, Schedule
from meshgen import Mesh
from stuhne.grid import Grid
from stuhne_base.arrays import Floats


class FieldInTime:
    """A field that is linear in time between records, which the first rank reads as needed."""

    def __init__(self, grid: Grid, make: Callable[[Mesh], Records]):
        whole: Any = grid.whole
        records: Any = grid.ranks.on_first(lambda: make(whole))
        self.schedule: Schedule = grid.ranks.from_first(records and records[0])
        self._record = lru_cache(12)(lambda index: grid.from_whole(lambda _: records[1](index)))

    def __call__(self, time: float) -> Floats:
        before, after, way = self.schedule.between(time)
        return self._record(before) + way * (self._record(after) - self._record(before))
