"""What the companions have in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from stuhne.companions.problems import Basin, Problem
from stuhne_base.arrays import Floats
from stuhne_base.options import Options

#: The units and meaning of every field and total. Energies are over the density.
MEANINGS = {
    "thickness": ("m", "thickness of the layer"),
    "u": ("m s-1", "velocity along x"),
    "v": ("m s-1", "velocity along y"),
    "w": ("m s-1", "upward velocity"),
    "buoyancy": ("m s-2", "buoyancy"),
    "pressure": ("m2 s-2", "pressure over density"),
    "kinetic_energy": ("m5 s-2", "kinetic energy over density"),
    "potential_energy": ("m5 s-2", "potential and elastic energy over density"),
    "volume": ("m3", "mass over density"),
    "volume_added": ("m3", "water added so far where the layer outcrops"),
    "buoyancy_content": ("m4 s-2", "integral of buoyancy"),
    "buoyancy_squared": ("m5 s-4", "integral of its square"),
    "max_speed": ("m s-1", "top speed"),
}


class Companion(ABC):
    """A method at work on a problem."""

    #: In seconds.
    step: float
    #: Every array that the next step depends on.
    state: dict[str, Floats]
    #: Of the fields, which are ``[z, y, x]``. An axis along which nothing varies has one point.
    coordinates: tuple[Floats, Floats, Floats]
    #: A current that is faster has blown up.
    speed_limit: float
    steps = 0

    @abstractmethod
    def _advance(self, steps: int) -> None: ...

    @abstractmethod
    def fields(self) -> dict[str, Floats]:
        """NaN on land."""

    @abstractmethod
    def _totals(self) -> dict[str, float]: ...

    @property
    def time(self) -> float:
        return self.steps * self.step

    @property
    def axes(self) -> dict[str, Floats]:
        return dict(zip("zyx", self.coordinates, strict=True))

    def advance(self, steps: int) -> None:
        self._advance(steps)
        self.steps += steps

    def run_until(self, time: float) -> None:
        """To the nearest step."""
        self.advance(round(time / self.step) - self.steps)

    def speed(self) -> Floats:
        fields = self.fields()
        return np.asarray(np.hypot(fields["u"], fields["v"]))

    def totals(self) -> dict[str, float]:
        totals = self._totals() | {"max_speed": np.fmax.reduce(self.speed(), axis=None)}
        return {name: float(value) for name, value in totals.items()}

    def energy(self) -> float:
        totals = self._totals()
        return float(totals["kinetic_energy"] + totals["potential_energy"])

    def sample(self, name: str, x: Floats, y: Floats, z: Floats | float = 0.0) -> Floats:
        """A field at points, by linear interpolation."""
        spanned = [i for i, axis in enumerate(self.coordinates) if axis.size > 1]
        axes, values = [self.coordinates[i] for i in spanned], self.fields()[name].squeeze()
        points = np.stack(np.broadcast_arrays(z, y, x), axis=-1)[..., spanned]
        return np.asarray(RegularGridInterpolator(axes, values, "linear", False, None)(points))


class Method(Options):
    #: The kinds of problem that it can pose.
    poses: ClassVar[tuple[type[Problem], ...]]
    kind: str

    @abstractmethod
    def on(self, problem: Problem) -> Companion: ...


def fitting(step: float, span: float) -> float:
    """The longest step, up to the one given, that a span holds a whole number of."""
    return float(span / np.ceil(span / step - 1e-9))


def layer_totals(
    fields: dict[str, Floats], area: Floats | float, problem: Basin
) -> dict[str, float]:
    thickness = fields["thickness"]
    return {
        "kinetic_energy": np.sum(area * thickness * (fields["u"] ** 2 + fields["v"] ** 2)) / 2,
        "potential_energy": problem.gravity * np.sum(area * (thickness - problem.depth) ** 2) / 2,
        "volume": np.sum(area * thickness),
    }
