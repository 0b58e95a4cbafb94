"""Restoring of temperature and salinity."""

from typing import Literal

import numpy as np

from forcing.calendar import Duration
from forcing.surface import SurfaceField
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, option


class Restoring(Options):
    """Relaxation towards the hydrography, or in the top level towards fields of its own."""

    surface: Duration | Literal["off"] = option("30d", "The time scale in the top level, or off.")
    interior: Duration | Literal["off"] = option("1y", "The time scale below it, or off.")
    temperature: SurfaceField | None = None
    salinity: SurfaceField | None = None

    def rates(self, levels: int) -> Floats:
        """For each level, in 1/s."""
        top, below = (0.0 if time == "off" else 1 / time for time in (self.surface, self.interior))
        return np.where(np.arange(levels) == 0, top, below)
