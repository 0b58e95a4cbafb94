"""Passive tracers, and the limit that freezing sets on temperature."""

from typing import Literal

from forcing.calendar import YEAR
from lonlat.sphere import Box
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, option


class Tracer(Options):
    """Carried and mixed like salt, with no effect on the flow."""

    kind: Literal["passive"] = "passive"
    units: str = option("1", "For the output.")
    initial: float = option(0.0, "Everywhere.")
    growth: float = option(0.0, "Everywhere, per second.")
    surface: float | None = option(None, "A value at which the top level is held.")
    box: Box | None = option(None, "West, east, south and north of where it is held. Default: all.")


class IdealAge(Tracer):
    """The years since the water was last in the top level."""

    kind: Literal["ideal-age"] = "ideal-age"  # type: ignore[assignment]
    units: str = option("common_year", "For the output.")
    growth: float = option(1 / YEAR, "Everywhere, per second.")
    surface: float | None = option(0.0, "A value at which the top level is held.")


class FreezingLimit(Options):
    """In place of sea ice: the top level gets the heat that keeps it at its freezing point."""

    @staticmethod
    def temperature(salinity: Floats) -> Floats:
        """UNESCO (1983), at the surface."""
        return salinity * (-0.0575 + 1.710523e-3 * abs(salinity) ** 0.5 - 2.154996e-4 * salinity)
