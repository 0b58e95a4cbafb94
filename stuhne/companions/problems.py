"""The problems of the companions' papers, each stated once for every method that can pose it.

x runs from 0 to the length, y from 0 to the width, and z from minus the depth to 0.
"""

from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from stuhne.constants import GRAVITY
from stuhne_base.arrays import Flags, Floats
from stuhne_base.options import Length, Options, Unit, option

Acceleration = Annotated[float, Unit("m/s2")]
Diffusivity = Annotated[float, Unit("m2/s"), Field(ge=0)]
Extent = Annotated[Length, Field(gt=0)]
Rate = Annotated[float, Unit("1/s")]
Slope = Annotated[float, Unit("1/m/s")]
Speed = Annotated[float, Unit("m/s")]
Stress = Annotated[float, Unit("m2/s2")]


class Problem(Options):
    length: Length = option(1.0, "Along x.", gt=0)
    width: Length = option(0.0, "Along y; 0 if nothing varies that way.", ge=0)
    depth: Length = option(1.0, "Of the water at rest.", gt=0)
    coriolis: Rate = option(0.0, "f, half way along y.")
    beta: Slope = option(0.0, "β.")

    def rotation(self, y: Floats) -> Floats:
        return self.coriolis + self.beta * (y - self.width / 2)


class Sheet(NamedTuple):
    """One layer's density, and its thickness and velocity at some points."""

    density: float
    thickness: Floats
    u: Floats
    v: Floats


class Layers(Problem):
    """Layers of uniform density under a free surface."""

    gravity: Acceleration = option(1.0, "For one layer over a deep one, the reduced gravity.", gt=0)

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        """From the bottom up. A continuous stratification is cut into ``count`` of them."""
        raise NotImplementedError

    def floor(self, x: Floats, y: Floats) -> Floats:
        """Its height over the flat one."""
        return 0 * (x + y)


class Basin(Layers):
    """One layer between four walls."""

    viscosity: Diffusivity = option(0.0, "ν.", ge=0)
    walls: Literal["no-slip", "free-slip"] = option("free-slip", "What they do to flow along them.")
    stress: Stress = option(0.0, "τ over density, in the eastward τ sin²(πy/width).")
    ekman_depth: Length = option(
        0.0, "δ: a layer of thickness h feels h/(h + δ) of the wind.", ge=0
    )

    def wind(self, y: Floats) -> Floats:
        return self.stress * np.sin(np.pi * y / self.width) ** 2


class DoubleGyre(Basin):
    """Salmon's (1999) wind-driven layer. It starts level, with its Ekman drift."""

    kind: Literal["double-gyre"] = "double-gyre"
    length: Extent = 4e6
    width: Extent = 4e6
    depth: Extent = 500.0
    coriolis: Rate = 2 * np.pi / 86400 * (1 + 2000 / 6400)
    beta: Slope = 2 * np.pi / 86400 / 6.4e6
    gravity: Annotated[Acceleration, Field(gt=0)] = 0.0196
    walls: Literal["no-slip", "free-slip"] = "no-slip"
    stress: Stress = 1e-4
    ekman_depth: Annotated[Length, Field(ge=0)] = 100.0

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        f = self.rotation(y)
        drift = -self.wind(y) / (self.depth + self.ekman_depth) * f / (f**2 + 1e-12)
        return [Sheet(1, self.depth + 0 * x, 0 * x, drift)]


class Monopole(Basin):
    """The balanced vortex of Milliff and McWilliams, as Nadiga et al. (1997) set it up."""

    kind: Literal["monopole"] = "monopole"
    length: Extent = 3.6e6
    width: Extent = 2.8e6
    depth: Extent = 1000.0
    coriolis: Rate = 9e-5
    beta: Slope = 1.8e-11
    gravity: Annotated[Acceleration, Field(gt=0)] = 0.081
    pressure: Stress = option(3.2, "At its centre, over density.")
    radius: Length = option(2e5, "Where that has fallen by e.", gt=0)
    offshore: Length = option(9e5, "From the western wall to its centre.")

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        x, y = x - self.offshore, y - self.width / 2
        pressure, f = self.pressure * np.exp(-(x**2 + y**2) / self.radius**2), self.coriolis
        spin = (np.copysign(np.sqrt(f**2 - 8 * pressure / self.radius**2), f) - f) / 2
        return [Sheet(1, self.depth + pressure / self.gravity, -spin * y, spin * x)]


class Ridge(Layers):
    """A parabola of water, 2 m wide, that spreads over dry ground: Haertel and Randall's first."""

    kind: Literal["ridge"] = "ridge"
    length: Extent = 12.0
    bowl: Annotated[float, Unit("1/m")] = option(0.0, "The floor is this times x² from the middle.")
    offset: Length = option(0.0, "Of the ridge from the middle.")

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        across = x - self.length / 2 - self.offset
        return [Sheet(1000, self.depth * np.maximum(1 - across**2, 0), 0 * x, 0 * x)]

    def floor(self, x: Floats, y: Floats) -> Floats:
        return self.bowl * (x - self.length / 2) ** 2 + 0 * y


class LayerWaves(Layers):
    """Their second: a push to the lower of two layers makes internal and external waves."""

    kind: Literal["layer-waves"] = "layer-waves"
    length: Extent = 20.0
    depth: Extent = 2.0
    push: Speed = option(1e-3, "The top speed at the start.")

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        half, u = self.depth / 2 + 0 * x, self.push * np.exp(-((x - self.length / 2) ** 2))
        return [Sheet(1100, half, u, 0 * x), Sheet(1000, half, 0 * x, 0 * x)]


class RossbyVortex(Layers):
    """Their third: a weak cyclone on the equator of a β-plane."""

    kind: Literal["rossby-vortex"] = "rossby-vortex"
    length: Extent = 10.0
    width: Extent = 10.0
    beta: Slope = 1.0
    push: Speed = option(1e-3, "The top speed at the start.")

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        x, y = x - self.length / 2, y - self.width / 2
        spin = self.push * np.sqrt(2) * np.exp(0.5 - x**2 - y**2)
        return [Sheet(1000, self.depth + 0 * x, -spin * y, spin * x)]


class Flow(NamedTuple):
    u: Floats | float = 0.0
    v: Floats | float = 0.0
    w: Floats | float = 0.0
    buoyancy: Floats | float = 0.0


class Volume(Problem):
    """Boussinesq water under a lid."""

    #: The axes that have no walls, and whether anything varies with z.
    periodic: ClassVar[str] = ""
    has_levels: ClassVar[bool] = True

    viscosity: Diffusivity = option(
        0.0, "Along the levels; also the diffusivity of buoyancy.", ge=0
    )
    vertical_viscosity: Diffusivity = option(0.0, "Across them.", ge=0)
    vertical_diffusivity: Diffusivity = option(0.0, "Of buoyancy.", ge=0)
    northward_stress: Stress = option(0.0, "On the lid, over density.")
    buoyant: bool = option(True, "Whether buoyancy is a force, or only a dye.")

    def is_water(self, x: Floats, y: Floats, z: Floats) -> Flags:
        return np.ones(x.shape, dtype=bool)

    def flow(self, x: Floats, y: Floats, z: Floats) -> Flow:
        raise NotImplementedError


class InternalWave(Layers, Volume):
    """The first mode of uniform stratification, standing, one wavelength along each axis."""

    periodic: ClassVar[str] = "xy"
    kind: Literal["internal-wave"] = "internal-wave"
    length: Extent = 1e5
    depth: Extent = 1000.0
    gravity: Annotated[Acceleration, Field(gt=0)] = GRAVITY
    frequency: Rate = option(np.pi * 1e-3, "N.", gt=0)
    push: Speed = option(1e-4, "The top speed at the start.")

    def flow(self, x: Floats, y: Floats, z: Floats) -> Flow:
        along, across = (2 * np.pi / (each or np.inf) for each in (self.length, self.width))
        down, size = np.pi / self.depth, np.hypot(along, across)
        phase = along * x + across * y
        speed = self.push * np.sin(phase) * np.cos(down * z)
        w = -self.push * size / down * np.cos(phase) * np.sin(down * z)
        return Flow(
            speed * along / size, speed * across / size, w, self.frequency**2 * (z + self.depth / 2)
        )

    def sheets(self, x: Floats, y: Floats, count: int = 1) -> list[Sheet]:
        found = []
        for z in self.depth * ((np.arange(count) + 0.5) / count - 1):
            u, v, _, buoyancy = np.broadcast_arrays(*self.flow(x, y, z))
            found.append(
                Sheet(1 - buoyancy.flat[0] / self.gravity, self.depth / count + 0 * x, u, v)
            )
        return found


def _vortex(x: Floats, y: Floats, radius: float, speed: float) -> tuple[Floats, Floats]:
    """Of the streamfunction exp(−r²/radius²), with a top speed."""
    spin = speed * np.sqrt(2) / radius * np.exp(0.5 - (x**2 + y**2) / radius**2)
    return -spin * y, spin * x


class Merger(Volume):
    """Two Gaussian vortices of one sign that overlap: Salmon's (2009) Fig. 4."""

    periodic: ClassVar[str] = "xy"
    has_levels: ClassVar[bool] = False
    kind: Literal["merger"] = "merger"
    length: Extent = 2 * np.pi
    width: Extent = 2 * np.pi
    viscosity: Diffusivity = 1e-5

    def flow(self, x: Floats, y: Floats, z: Floats) -> Flow:
        """Their vorticity is Gaussian, so the flow comes by a Fourier transform."""
        y = y - self.width / 2
        spin = sum(
            np.exp(-((x - self.length / 2 + apart) ** 2 + y**2) / 0.25) for apart in (-0.6, 0.6)
        )
        rows, columns = x.shape[-2:]
        along = 2j * np.pi * np.fft.fftfreq(columns, self.length / columns)
        across = 2j * np.pi * np.fft.fftfreq(rows, self.width / rows)[:, None]
        psi = np.fft.fft2(spin) / np.minimum((along**2 + across**2).real, -1e-9)
        u, v = (np.fft.ifft2(each * psi).real for each in (-across, along))
        scale = 0.03 / np.hypot(u, v).max()
        return Flow(scale * u, scale * v)


class Dipole(Volume):
    """Two vortices that drive each other at a ragged coast, with a dye: his Fig. 5."""

    has_levels: ClassVar[bool] = False
    kind: Literal["dipole"] = "dipole"
    width: Extent = 1.0
    viscosity: Diffusivity = 1e-5
    buoyant: bool = False

    def is_water(self, x: Floats, y: Floats, z: Floats) -> Flags:
        place = x / self.length - 0.5 + 1j * (y / self.width - 0.5)
        turn = np.angle(place)
        return np.asarray(abs(place) < 0.42 + 0.04 * np.sin(3 * turn + 1) + 0.03 * np.sin(7 * turn))

    def flow(self, x: Floats, y: Floats, z: Floats) -> Flow:
        x, y, radius = x - self.length / 2, y - self.width / 2, self.length / 10
        u, v = np.subtract(
            _vortex(x, y - 0.7 * radius, radius, 0.05), _vortex(x, y + 0.7 * radius, radius, 0.05)
        )
        return Flow(u, v, buoyancy=np.tanh(y / radius) * np.exp(-(x**2 + y**2) / (2 * radius) ** 2))


class Section(Volume):
    """From San Clemente Island to La Jolla, as in his Figs. 6 to 9, over a sketch of that floor.

    Given a width it is periodic in y, and its ridge becomes a seamount.
    """

    periodic: ClassVar[str] = "y"
    kind: Literal["section"] = "section"
    length: Extent = 101.4e3
    depth: Extent = 1080.0
    coriolis: Rate = 7.88e-5
    viscosity: Diffusivity = 6.69
    vertical_viscosity: Diffusivity = 3.715e-2
    vertical_diffusivity: Diffusivity = 5e-4
    northward_stress: Stress = -1e-4
    flat: bool = option(False, "Whether the floor is level, between upright walls.")
    stratification: Acceleration = option(9.6e-3, "The buoyancy of the top over the bottom.")
    cold_top: Acceleration = option(0.0, "A lack of buoyancy that fades by e every 100 m down.")

    def is_water(self, x: Floats, y: Floats, z: Floats) -> Flags:
        across = x / self.length
        floor = np.interp(
            across,
            [0, 0.03, 0.12, 0.2, 0.78, 0.86, 0.93, 1],
            [0.05, 0.4, 0.9, 1, 0.95, 0.55, 0.2, 0.05],
        )
        along = np.sin(np.pi * y / self.width) ** 2 if self.width else 1
        floor -= 0.5 * along * np.exp(-(((across - 0.55) / 0.07) ** 2))
        return np.asarray(self.flat | (z > -self.depth * floor))

    def flow(self, x: Floats, y: Floats, z: Floats) -> Flow:
        stable = self.stratification * (z / self.depth + 0.5)
        return Flow(buoyancy=stable - self.cold_top * np.exp(z / 100))


AnyProblem = (
    DoubleGyre
    | Monopole
    | Ridge
    | LayerWaves
    | RossbyVortex
    | InternalWave
    | Merger
    | Dipole
    | Section
)
