"""The planet's rotation."""

from typing import Annotated, Literal

import numpy as np

from lonlat.arrays import Floats
from lonlat.options import Options, Unit, option
from meshgen import Mesh
from stuhne.constants import EARTH_ROTATION


class Rotation(Options):
    """A sphere that turns about its north pole, in the traditional approximation."""

    kind: Literal["sphere"] = "sphere"
    rate: Annotated[float, Unit("1/s")] = option(EARTH_ROTATION, "Ω.")

    def coriolis(self, mesh: Mesh) -> Floats:
        """f in each triangle."""
        return 2 * self.rate * mesh.centres[:, 2]

    def beta(self, mesh: Mesh) -> Floats:
        """The gradient of f on each ``[triangle, side]``."""
        x, y, _ = np.moveaxis(mesh.side_midpoint, -1, 0)
        return 2 * self.rate * np.hypot(x, y) / mesh.radius
