"""Idealised winds and hydrographies. In them y is latitude in degrees, or metres on a plane."""

from typing import Annotated, Literal

import numpy as np

from meshgen import Mesh
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Length, Options, Unit, option

Stress = Annotated[float, Unit("N/m2")]


class JetWind(Options):
    """A zonal jet of wind stress, τ exp(−((y − y₀)/w)²); y is latitude, or metres on a plane."""

    kind: Literal["jet"] = "jet"
    stress: Stress = option(0.1, "The eastward stress τ at the centre of the jet.")
    centre: float = option(
        0.0, "The position y₀ of the jet: a latitude in degrees, or metres on a flat mesh."
    )
    width: float | None = option(
        None,
        "The distance w over which the stress falls by a factor e, in the units of centre. By "
        "default the stress is the same everywhere.",
        gt=0,
    )

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        _, y = mesh.coordinates
        return self.stress * np.exp(-(((y - self.centre) / (self.width or np.inf)) ** 2)), 0 * y


class GyreWind(Options):
    """A zonal wind stress that drives gyres, −τ cos(nπs); s goes from 0 to 1 northward."""

    kind: Literal["gyres"] = "gyres"
    stress: Stress = option(0.1, "The amplitude τ of the eastward stress.")
    gyres: int = option(
        1, "The number n of gyres between the southern and northern ends of the sea.", ge=1
    )

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        (_, y), (_, extent) = mesh.coordinates, mesh.coordinates_of(mesh.corners)
        northward = (y - extent.min()) / np.ptp(extent)
        return -self.stress * np.cos(self.gyres * np.pi * northward), 0 * y


class Thermocline(Options):
    """Temperature that falls off exponentially with depth, the same in every column."""

    kind: Literal["thermocline"] = "thermocline"
    surface: float = option(20.0, "The temperature at the surface, in °C.")
    deep: float = option(2.0, "The temperature far below the thermocline, in °C.")
    scale: Length = option(
        800.0,
        "The depth over which the excess above the deep temperature falls by a factor e.",
        gt=0,
    )
    salinity: float = option(35.0, "The salinity, which is the same everywhere.", ge=0)

    def __call__(self, mesh: Mesh, depths: Floats, wet_levels: Integers) -> tuple[Floats, Floats]:
        profile = self.deep + (self.surface - self.deep) * np.exp(-depths / self.scale)
        return profile, np.full_like(profile, self.salinity)


class Front(Options):
    """A warm band about y = 0 at all depths, joined to cold water by a front on each side.

    T = cold + (warm − cold)(1 + cos πs)/2, where s = (|y| − start)/width goes from 0 to 1 across
    the front. It follows Stuhne and Peltier (2006), eq. (54).
    """

    kind: Literal["front"] = "front"
    warm: float = option(30.0, "The temperature in the warm band, in °C.")
    cold: float = option(5.0, "The temperature beyond the fronts, in °C.")
    start: float = option(
        20.0,
        "The distance from y = 0 at which each front starts: degrees of latitude, or metres on a "
        "flat mesh.",
    )
    width: float = option(20.0, "The width of each front, in the units of start.", gt=0)
    salinity: float = option(35.0, "The salinity, which is the same everywhere.", ge=0)

    def __call__(self, mesh: Mesh, depths: Floats, wet_levels: Integers) -> tuple[Floats, Floats]:
        across = np.clip((abs(mesh.coordinates[1][:, None]) - self.start) / self.width, 0, 1)
        temperature = self.cold + (self.warm - self.cold) * (1 + np.cos(np.pi * across)) / 2
        return temperature, np.full_like(temperature, self.salinity)
