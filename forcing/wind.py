"""Wind stress from a file, or from the wind at 10 m."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from forcing.sampling import OnMesh
from forcing.series import Records, Series
from lonlat.axes import text_attribute
from lonlat.grids import CurvilinearGrid
from lonlat.quantity import Quantity
from lonlat.reader import Variable, find_variable
from meshgen import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.options import InputFile, option
from stuhne_base.units import has_dimension_of

EMBEDDED_WIND = Path(__file__).parent / "data" / "coads_stress.nc"
AIR_DENSITY = 1.22


def _stress_and_wind(way: str, x: str, u: str, nemo: str) -> tuple[Quantity, Quantity]:
    stress = (
        *(f"surface_downward_{way}ward_stress", f"surface_downward_{x}_stress", nemo),
        *(f"tau{x}", f"tau_{x}", f"tau{u}", f"tau{u}o", f"{u}tau", f"{u}stress", f"stress_{x}"),
        *(f"s{u}str", f"tau_{u}", f"ocetau{x}", f"stress{x}"),
    )
    wind = (
        *(f"{way}ward_wind", f"{x}_wind", f"{u}10", f"{u}10m", f"{u}_10", f"{u}_10_mod"),
        *(f"{u}as", f"{u}wnd", f"{u}wind", f"wind_{u}", f"10{u}", f"{u}_10m"),
    )
    table, prefix = "forcing.wind", f"{way}_"
    return (
        Quantity(
            f"{way}ward wind stress", stress, "N m-2", (-20, 20), table, prefix, usual_peak=(0, 1)
        ),
        Quantity(f"{way}ward wind at 10 m", wind, "m s-1", (-90, 90), table, prefix),
    )


EASTWARD = _stress_and_wind("east", "x", "u", "sozotaux")
NORTHWARD = _stress_and_wind("north", "y", "v", "sometauy")


def drag_coefficient(speed: Floats) -> Floats:
    """The neutral drag coefficient at 10 m, for a wind speed U in m/s: Large and Yeager (2009).

    C = 2.7e-3/U + 1.42e-4 + 7.64e-5 U − 3.14807e-13 U⁶, and 2.34e-3 from 33 m/s. U is taken to be
    at least 0.5 m/s.
    """
    speed = np.maximum(speed, 0.5)
    fitted = 2.7e-3 / speed + 1.42e-4 + 7.64e-5 * speed - 3.14807e-13 * speed**6
    return np.where(speed < 33, fitted, 2.34e-3)


class WindStress(Series):
    """Wind stress from a file of stress, or of the wind U at 10 m.

    Wind becomes the stress ρC|U|U record by record, with ρ = 1.22 kg/m³ and a drag coefficient C.
    """

    kind: Literal["climatology"] = "climatology"
    file: InputFile | None = option(
        None,
        "A netCDF file of wind stress, or of wind at 10 m. The default is the embedded COADS "
        "stress.",
    )
    north_file: InputFile | None = option(
        None,
        "A netCDF file of the northward part, if that is not in the same file as the eastward "
        "part.",
    )
    east_variable: str | None = option(
        None, "The name of the eastward part in the file. By default it is recognised."
    )
    north_variable: str | None = option(
        None, "The name of the northward part in the file. By default it is recognised."
    )
    east_units: str | None = option(
        None, "The units of the eastward part. By default they are those that the file gives."
    )
    north_units: str | None = option(
        None,
        "The units of the northward part. By default they are east_units, or else those that the "
        "file gives.",
    )
    components: Literal["geographic", "grid"] | None = option(
        None,
        "Whether the two parts on a curvilinear grid point east and north, or along the grid. By "
        "default their names decide.",
    )
    drag_coefficient: float | None = option(
        None,
        "A constant drag coefficient that turns wind at 10 m into stress. The default is the "
        "formula of Large and Yeager (2009).",
        gt=0,
        le=0.01,
    )
    scale: float = option(1.0, "A factor that multiplies the stress; 0 turns the wind off.")

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        """The time mean of the eastward and northward stress on each triangle, in N/m²."""
        east, north = self.model_copy(update={"varies": False}).records(mesh)[1](0)
        return east, north

    def records(self, mesh: Mesh) -> Records:
        """The schedule, and a reader of each record's ``[east or north, triangle]`` in N/m²."""
        path = self.file or EMBEDDED_WIND
        east = self._open(path, EASTWARD, self.east_variable, self.east_units)
        north = self._open(
            self.north_file or path,
            NORTHWARD,
            self.north_variable,
            self.north_units or self.east_units,
        )
        if (east.quantity.units, str(east.times)) != (north.quantity.units, str(north.times)):
            raise InputError(
                f"{east.source} is {east.quantity.title} in {east.times}, and {north.source} is "
                f"{north.quantity.title} in {north.times}. Give its partner in "
                "forcing.wind.north_file and forcing.wind.north_variable."
            )
        on_mesh = [OnMesh(each, mesh, self.largest_gap) for each in (east, north)]
        turned = self._grid_to_turn_from(east, north)

        def sample(record: int) -> Floats:
            parts = east.read(record), north.read(record)
            parts = turned.to_east_and_north(*parts) if turned else parts
            vector = np.array([on.sample(part) for on, part in zip(on_mesh, parts, strict=True)])
            if east.quantity is EASTWARD[1]:
                speed = np.hypot(*vector)
                vector *= AIR_DENSITY * (self.drag_coefficient or drag_coefficient(speed)) * speed
            return self.scale * vector

        def fill(stress: Floats) -> Floats:
            return np.array([on.filled(part) for on, part in zip(on_mesh, stress, strict=True)])

        return self._records(east.source, east.times, sample, fill)

    def _open(
        self, path: Path, kinds: tuple[Quantity, Quantity], name: str | None, units: str | None
    ) -> Variable:
        found, quantity = find_variable(path, kinds, name)
        said = units or text_attribute(found, "units")
        if name or units:
            quantity = next(
                (each for each in kinds if has_dimension_of(said, each.units)), quantity
            )
        return Variable(path, found, quantity, self, units)

    def _grid_to_turn_from(self, east: Variable, north: Variable) -> CurvilinearGrid | None:
        """The curvilinear grid along which the parts point, or None if they are east and north."""
        if not isinstance(east.grid, CurvilinearGrid) or self.components == "geographic":
            return None
        along_grid = self.components or re.search(r"_x_stress|x_wind|i-axis|grid", east.description)
        if not along_grid and re.search("east|zonal", east.description):
            return None
        if along_grid and east.raw().shape == north.raw().shape:
            return east.grid
        raise InputError(
            f"{east.source} is on a curvilinear grid, and "
            + (
                "its partner on one of another shape"
                if along_grid
                else "does not say which way it points"
            )
            + ". Set forcing.wind.components to geographic, or to grid if both share one."
        )
