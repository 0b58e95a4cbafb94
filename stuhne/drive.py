"""What drives a model from above, on this rank's triangles and at any time."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from forcing import Restoring, SurfaceField, WindStress
from forcing.series import Records, Schedule
from forcing.surface import FRESH_WATER, HEAT_FLUX, SURFACE_SALINITY, SURFACE_TEMPERATURE
from lonlat.quantity import Quantity
from meshgen import Mesh
from stuhne.grid import Grid
from stuhne.physics.density.equation_of_state import EquationOfState
from stuhne_base.arrays import Floats

#: Eastward and northward stress on a mesh.
Wind = Callable[[Mesh], tuple[Floats, Floats]]


class _InTime:
    """Linear between records, which the first rank reads as they are needed."""

    def __init__(self, grid: Grid, make: Callable[[Mesh], Records]):
        whole: Any = grid.whole
        records: Any = grid.ranks.on_first(lambda: make(whole))
        self.schedule: Schedule = grid.ranks.from_first(records and records[0])
        self._record = lru_cache(12)(lambda index: grid.from_whole(lambda _: records[1](index)))

    def __call__(self, time: float) -> Floats:
        before, after, way = self.schedule.between(time)
        return self._record(before) + way * (self._record(after) - self._record(before))


class Drive:
    """The top level of ``climatology`` follows the restoring's own fields, if it has any."""

    def __init__(
        self,
        grid: Grid,
        wind: Wind | None,
        heat_flux: SurfaceField | None,
        freshwater_flux: SurfaceField | None,
        restoring: Restoring,
        climatology: Floats,
        equation_of_state: EquationOfState,
    ):
        def steady(mesh: Mesh) -> Records:
            stress = np.zeros((2, len(mesh))) if wind is None else np.array(wind(mesh))
            return Schedule(), lambda record: stress

        def follow(field: SurfaceField | None, quantity: Quantity) -> _InTime | None:
            return _InTime(grid, partial(field.records, quantity=quantity)) if field else None

        #: Eastward and northward, in N/m².
        self.stress = _InTime(grid, wind.records if isinstance(wind, WindStress) else steady)
        self._heat, self._rain = follow(heat_flux, HEAT_FLUX), follow(freshwater_flux, FRESH_WATER)
        self._targets = [
            follow(restoring.temperature, SURFACE_TEMPERATURE),
            follow(restoring.salinity, SURFACE_SALINITY),
        ]
        self._top, self._convert = climatology[..., 0], equation_of_state.from_practical
        self.aim(0)

    def heat(self, time: float) -> Floats | float:
        """Into the ocean, in W/m²."""
        return self._heat(time) if self._heat else 0.0

    def rain(self, time: float) -> Floats | float:
        """Into the ocean, in m/s."""
        return self._rain(time) if self._rain else 0.0

    def aim(self, time: float) -> None:
        if any(self._targets):
            given = [
                each(time) if each else own
                for each, own in zip(self._targets, self._top, strict=True)
            ]
            for which, converted in enumerate(self._convert(*given)):
                if self._targets[which]:
                    self._top[which] = converted

    def check_reaches(self, time: float) -> None:
        for each in filter(None, [self.stress, self._heat, self._rain, *self._targets]):
            each.schedule.check_reaches(time)
