"""Steady wind stress."""

from pathlib import Path
from typing import Literal

from forcing.sampling import on_surface
from lonlat.arrays import Floats
from lonlat.options import InputFile, Options, option
from lonlat.reader import Quantity, read_field
from meshgen import Mesh

EMBEDDED_WIND = Path(__file__).parent / "data" / "coads_stress.nc"


def _stress(direction: str, x: str, u: str) -> Quantity:
    names = (f"surface_downward_{direction}ward_stress", f"surface_downward_{x}_stress")
    short = (f"tau{x}", f"tau_{x}", f"tau{u}", f"tau{u}o", f"{u}tau", f"{u}stress", f"stress_{x}")
    return Quantity(
        title=f"{direction}ward wind stress",
        names=names + short,
        units="N m-2",
        limits=(-5, 5),
        setting=f"forcing.wind.{direction}_variable",
    )


class WindStress(Options):
    """The time mean of a wind-stress climatology."""

    kind: Literal["climatology"] = "climatology"
    file: InputFile | None = option(None, "Wind stress in netCDF. Default: the embedded COADS.")
    east_variable: str | None = option(None, "The eastward stress's name. Default: recognised.")
    north_variable: str | None = option(None, "The northward stress's name. Default: recognised.")
    scale: float = option(1.0, "A factor on the stress; 0 turns the wind off.")

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        """Eastward and northward stress on each triangle, in N/m²."""
        path = self.file or EMBEDDED_WIND
        east = read_field(path, _stress("east", "x", "u"), self.east_variable)
        north = read_field(path, _stress("north", "y", "v"), self.north_variable)
        return self.scale * on_surface(east, mesh), self.scale * on_surface(north, mesh)
