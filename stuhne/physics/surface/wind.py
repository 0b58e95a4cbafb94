"""Wind stress that is prescribed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from forcing import WindStress
from forcing.schedule import Schedule
from forcing.series import Records
from meshgen import Mesh
from stuhne.components import Component, Ocean, Process
from stuhne.grid.values import as_numbers, check_finite
from stuhne.physics.surface.records import FieldInTime
from stuhne.roles import SurfaceFlux
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError


class Wind(Component):
    """Wind stress from a file, or from a function of the mesh that gives its two parts in N/m²."""

    stress: Callable[[Mesh], tuple[Any, Any]]

    def on(self, model: Ocean) -> Process:
        return _Wind(self, model)

    def records(self, mesh: Mesh) -> Records:
        """The stress on a mesh, and when each record of it holds."""
        if isinstance(self.stress, WindStress):
            return self.stress.records(mesh)
        parts = self.stress(mesh)
        if not (isinstance(parts, Sequence | np.ndarray) and len(parts) == 2):
            raise InputError("wind should return two things: eastward and northward stress.")
        steady = np.array([as_numbers("wind", part, (len(mesh),)) for part in parts])
        check_finite("wind", steady, "on every triangle")
        return Schedule(), lambda record: steady


class _Wind(SurfaceFlux):
    def __init__(self, settings: Wind, model: Ocean):
        super().__init__(settings, model)
        self._stress = FieldInTime(model, settings.records)
        self.is_seasonal = self._stress.varies

    def check_reaches(self, time: float) -> None:
        self._stress.check_reaches(time)

    def add_stress(self, stress: Floats, time: float) -> None:
        stress += self._stress(time)
