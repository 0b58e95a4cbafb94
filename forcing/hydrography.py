"""Observed temperature and salinity, and restoring towards them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import gsw
import numpy as np

from forcing.calendar import Duration
from forcing.sampling import on_levels
from lonlat.arrays import Floats, Integers
from lonlat.options import InputFile, Options, option
from lonlat.reader import Quantity, read_field
from meshgen import Mesh

EMBEDDED_HYDROGRAPHY = Path(__file__).parent / "data" / "levitus_annual.nc"

#: Potential temperature (°C) and practical salinity in each triangle, a level at a time.
Layers = Iterator[tuple[Floats, Floats]]

_TEMPERATURE = Quantity(
    title="temperature",
    names=(
        *("sea_water_potential_temperature", "sea_water_temperature"),
        *("temp", "temperature", "theta", "thetao", "ptemp", "t_an", "t", "votemper"),
    ),
    units="degC",
    limits=(-4, 45),
    setting="forcing.hydrography.temperature_variable",
    has_depth=True,
)
_SALINITY = Quantity(
    title="salinity",
    names=(
        *("sea_water_salinity", "sea_water_practical_salinity"),
        *("salt", "salinity", "so", "s_an", "s", "vosaline"),
    ),
    units="g/kg",
    limits=(0, 50),
    setting="forcing.hydrography.salinity_variable",
    has_depth=True,
)


class Hydrography(Options):
    """The time mean of a climatology of temperature and salinity."""

    kind: Literal["climatology"] = "climatology"
    file: InputFile | None = option(None, "Both, in netCDF. Default: the embedded Levitus.")
    temperature_variable: str | None = option(None, "Its name in the file. Default: recognised.")
    salinity_variable: str | None = option(None, "Its name in the file. Default: recognised.")
    temperature_kind: Literal["in-situ", "potential"] | None = option(
        None, "Default: potential if the variable's names say potential or theta, else in-situ."
    )

    def __call__(self, mesh: Mesh, depths: Floats, wet_levels: Integers) -> Layers:
        path = self.file or EMBEDDED_HYDROGRAPHY
        heat = read_field(path, _TEMPERATURE, self.temperature_variable)
        salt = read_field(path, _SALINITY, self.salinity_variable)
        named_potential = any(word in heat.description for word in ("potential", "theta", "ptemp"))
        kind = self.temperature_kind or ("potential" if named_potential else "in-situ")
        layers = (on_levels(field, mesh, depths, wet_levels) for field in (heat, salt))
        for depth, temperature, salinity in zip(depths, *layers, strict=True):
            if kind == "in-situ":
                pressure = gsw.p_from_z(-depth, mesh.lonlat[1])
                temperature = gsw.pt0_from_t(gsw.SR_from_SP(salinity), temperature, pressure)
            yield temperature, salinity


class Restoring(Options):
    """Relaxation of temperature and salinity towards the hydrography."""

    surface: Duration | Literal["off"] = option("30d", "The time scale in the top level, or off.")
    interior: Duration | Literal["off"] = option("1y", "The time scale below it, or off.")

    def rates(self, levels: int) -> Floats:
        """For each level, in 1/s."""
        top, below = (0.0 if time == "off" else 1 / time for time in (self.surface, self.interior))
        return np.where(np.arange(levels) == 0, top, below)
