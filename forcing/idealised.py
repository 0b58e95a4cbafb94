"""Winds and hydrographies from formulas. In them y is latitude in degrees, or metres on a plane."""

from typing import Annotated, Literal

import numpy as np

from meshgen import Mesh
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Length, Options, Unit, option

Stress = Annotated[float, Unit("N/m2")]


class JetWind(Options):
    """Eastward stress τ exp(−((y − y₀)/w)²), with y the latitude, or in metres on a flat mesh."""

    kind: Literal["jet"] = "jet"
    stress: Stress = option(0.1, "τ.")
    centre: float = option(0.0, "y₀.")
    width: float | None = option(None, "w. Default: the same stress everywhere.", gt=0)

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        _, y = mesh.coordinates
        return self.stress * np.exp(-(((y - self.centre) / (self.width or np.inf)) ** 2)), 0 * y


class GyreWind(Options):
    """Eastward stress −τ cos(nπs), where s goes from 0 to 1 northward across the sea."""

    kind: Literal["gyres"] = "gyres"
    stress: Stress = option(0.1, "τ.")
    gyres: int = option(1, "n.", ge=1)

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        (_, y), (_, extent) = mesh.coordinates, mesh.coordinates_of(mesh.corners)
        northward = (y - extent.min()) / np.ptp(extent)
        return -self.stress * np.cos(self.gyres * np.pi * northward), 0 * y


class Thermocline(Options):
    """Temperature that falls off exponentially with depth, the same in every column."""

    kind: Literal["thermocline"] = "thermocline"
    surface: float = option(20.0, "Temperature at the surface, in °C.")
    deep: float = option(2.0, "Temperature far below, in °C.")
    scale: Length = option(800.0, "The e-folding depth.", gt=0)
    salinity: float = option(35.0, "Everywhere.", ge=0)

    def __call__(self, mesh: Mesh, depths: Floats, wet_levels: Integers) -> tuple[Floats, Floats]:
        profile = self.deep + (self.surface - self.deep) * np.exp(-depths / self.scale)
        return profile, np.full_like(profile, self.salinity)


class Front(Options):
    """A warm band about y = 0 at all depths, tied to cold water by a cosine: the paper's (54)."""

    kind: Literal["front"] = "front"
    warm: float = option(30.0, "Temperature in the band, in °C.")
    cold: float = option(5.0, "Temperature outside it, in °C.")
    start: float = option(20.0, "Where the front starts: latitude, or metres on a flat mesh.")
    width: float = option(20.0, "Of the front, likewise.", gt=0)
    salinity: float = option(35.0, "Everywhere.", ge=0)

    def __call__(self, mesh: Mesh, depths: Floats, wet_levels: Integers) -> tuple[Floats, Floats]:
        across = np.clip((abs(mesh.coordinates[1][:, None]) - self.start) / self.width, 0, 1)
        temperature = self.cold + (self.warm - self.cold) * (1 + np.cos(np.pi * across)) / 2
        return temperature, np.full_like(temperature, self.salinity)
