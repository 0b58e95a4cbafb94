"""Forcing on this rank's triangles, at any time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from forcing.series import Records
from lonlat.arrays import Floats
from meshgen import Mesh
from stuhne.grid import Grid


class InTime:
    """Linear between records, which the first rank reads as they are needed."""

    def __init__(self, grid: Grid, make: Callable[[Mesh], Records]):
        whole: Any = grid.whole
        records: Any = grid.ranks.on_first(lambda: make(whole))
        self.schedule = grid.ranks.from_first(records and records[0])
        self._record = lru_cache(12)(lambda index: grid.from_whole(lambda _: records[1](index)))

    @property
    def varies(self) -> bool:
        return len(self.schedule.seconds) > 1

    def __call__(self, time: float) -> Floats:
        before, after, way = self.schedule.between(time)
        return (1 - way) * self._record(before) + way * self._record(after)
