"""Restoring of temperature and salinity."""

from typing import Literal

import numpy as np

from forcing.calendar import Duration
from forcing.surface import SurfaceField
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, option


class Restoring(Options):
    """Relaxation towards the hydrography, or in the top level towards fields of its own."""

    surface: Duration | Literal["off"] = option(
        "30d", "The time scale of restoring in the top level, or off for none."
    )
    interior: Duration | Literal["off"] = option(
        "1y", "The time scale of restoring below the top level, or off for none."
    )
    temperature: SurfaceField | None = None
    salinity: SurfaceField | None = None

    def rates(self, levels: int) -> Floats:
        """The rate of restoring on each level, in 1/s: the inverse of its time scale, or zero."""
        top, below = (0.0 if time == "off" else 1 / time for time in (self.surface, self.interior))
        return np.where(np.arange(levels) == 0, top, below)
