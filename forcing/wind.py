"""Wind stress from a file, or from the wind above the sea."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from forcing.meaning import open_field, second_files
from forcing.sampling import OnMesh
from forcing.series import Records, Series
from forcing.wind_height import distance_from_ten_metres, height_of, to_ten_metres
from lonlat.axes import kind_of
from lonlat.files import InputFiles
from lonlat.grids import CurvilinearGrid
from lonlat.quantity import Quantity
from lonlat.reader import Variable
from meshgen import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.notices import notify
from stuhne_base.options import Length, option

EMBEDDED_WIND = Path(__file__).parent / "data" / "coads_stress.nc"
AIR_DENSITY = 1.22
#: The settings by which a file is taken in its mean over time.
STEADY = {"varies": False, "start": None, "repeat": False}


def _stress_and_wind(way: str, x: str, u: str, nemo: str, era: str) -> tuple[Quantity, Quantity]:
    stress = (
        *(f"surface_downward_{way}ward_stress", f"surface_downward_{x}_stress", nemo),
        *(f"tau{x}", f"tau_{x}", f"tau{u}", f"tau{u}o", f"{u}tau", f"{u}stress", f"stress_{x}"),
        *(f"s{u}str", f"tau_{u}", f"ocetau{x}", f"stress{x}"),
    )
    wind = (
        *(f"{way}ward_wind", f"{x}_wind", f"{u}10", f"{u}10m", f"{u}_10", f"{u}_10_mod"),
        *(f"{u}as", f"{u}wnd", f"{u}wind", f"wind_{u}", f"10{u}", f"{u}_10m"),
    )
    rare_stress = (
        *(f"{era}ss", f"i{era}s", f"avg_i{era}s", f"m{way[0]}tss"),
        *(f"surface_upward_{way}ward_stress", f"surface_upward_{x}_stress"),
    )
    table, prefix = "forcing.wind", f"{way}_"
    return (
        Quantity(
            *(f"{way}ward wind stress", stress, "N m-2", (-20, 20), table, prefix),
            usual_peak=(0, 1),
            rare_names=rare_stress,
            is_flux=True,
        ),
        Quantity(
            *(f"{way}ward wind", wind, "m s-1", (-90, 90), table, prefix),
            rare_names=(f"{u}2m", f"{u}50m", f"{u}100", f"{u}100m", f"100{u}"),
            rank=distance_from_ten_metres,
        ),
    )


EASTWARD = _stress_and_wind("east", "x", "u", "sozotaux", "ew")
NORTHWARD = _stress_and_wind("north", "y", "v", "sometauy", "ns")


def drag_coefficient(speed: Floats) -> Floats:
    """The neutral drag coefficient at 10 m, for a wind speed U in m/s: Large and Yeager (2009).

    C = 2.7e-3/U + 1.42e-4 + 7.64e-5 U − 3.14807e-13 U⁶, and 2.34e-3 from 33 m/s. U is taken to be
    at least 0.5 m/s.
    """
    speed = np.maximum(speed, 0.5)
    fitted = 2.7e-3 / speed + 1.42e-4 + 7.64e-5 * speed - 3.14807e-13 * speed**6
    return np.where(speed < 33, fitted, 2.34e-3)


class WindStress(Series):
    """Wind stress from a file of stress, or of wind.

    The wind U at 10 m becomes the stress ρC|U|U record by record, with ρ = 1.22 kg/m³ and a drag
    coefficient C. Wind at another height is first brought to 10 m along a neutral profile.
    """

    kind: Literal["climatology"] = "climatology"
    file: InputFiles | None = option(
        None,
        "A netCDF or Zarr file of wind stress or of wind, or a list or pattern of files that "
        "follow in time. The default is that of forcing.atmosphere, or else the embedded COADS "
        "stress.",
    )
    north_file: InputFiles | None = option(
        None,
        "The file or files of the northward part, if that is not with the eastward part.",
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
    height: Length | None = option(
        None,
        "The height of the file's wind above the sea. By default it is what the file says, or else "
        "10 m.",
        ge=1,
        le=200,
    )
    scale: float = option(1.0, "A factor that multiplies the stress; 0 turns the wind off.")

    def __call__(self, mesh: Mesh) -> tuple[Floats, Floats]:
        """The time mean of the eastward and northward stress on each triangle, in N/m²."""
        east, north = self.model_copy(update=STEADY).records(mesh)[1](0)
        return east, north

    def records(self, mesh: Mesh, lazily: bool = False) -> Records:
        """The schedule, and a reader of each record's ``[east or north, triangle]`` in N/m²."""
        path = self.file or EMBEDDED_WIND
        north_path = second_files(path, self.north_file, EASTWARD, NORTHWARD)
        of_wind = [name for name in ("drag_coefficient", "height") if getattr(self, name)]
        kinds = EASTWARD[::-1] if of_wind else EASTWARD
        east = open_field(path, kinds, self.east_variable, self.east_units, self, self.scale)
        is_wind = east.quantity is EASTWARD[1]
        north = open_field(
            north_path,
            NORTHWARD[::-1] if is_wind else NORTHWARD,
            self.north_variable,
            self.north_units or self.east_units,
            self,
            self.scale,
        )
        _check_partners(east, north)
        height = self._height(east, north) if is_wind else 10
        if of_wind and not is_wind:
            notify(
                f"{east.source} is a stress already, so forcing.wind.{of_wind[0]} has nothing to "
                "act on. To change a stress, set forcing.wind.scale."
            )
        on_mesh = [OnMesh(each, mesh, self.largest_gap) for each in (east, north)]
        turned = self._grid_to_turn_from(east, north)
        axis = _axis_of_x(east)

        def sample(record: int) -> Floats:
            parts = east.read(record), north.read(record)
            parts = turned.to_east_and_north(*parts, axis) if turned else parts
            vector = np.array([on.sample(part) for on, part in zip(on_mesh, parts, strict=True)])
            if is_wind:
                vector = to_ten_metres(vector, height, self._drag)
                speed = np.hypot(*vector)
                vector *= AIR_DENSITY * self._drag(speed) * speed
            return self.scale * vector

        def fill(stress: Floats) -> Floats:
            return np.array([on.filled(part) for on, part in zip(on_mesh, stress, strict=True)])

        return self._records(east.source, east.times, sample, fill, lazily)

    def _drag(self, speed: Floats) -> Floats | float:
        return self.drag_coefficient or drag_coefficient(speed)

    def _height(self, east: Variable, north: Variable) -> float:
        """The height of a file's wind in metres."""
        if self.height:
            return self.height
        height, other = (height_of(each.array, each.selected) for each in (east, north))
        if not 1 <= height <= 200:
            where = "on a level of pressure" if np.isinf(height) else f"at {height:g} m"
            raise InputError(
                f"{east.source} is {where}, and stress needs wind from 1 to 200 m above the sea. "
                "Give such wind, or its true height in forcing.wind.height."
            )
        if other != height:
            raise InputError(
                f"{east.source} is at {height:g} m, and {north.source} at {other:g} m. "
                "Name its partner in forcing.wind.north_variable."
            )
        if height != 10:
            east.tell(f"is at {height:g} m. It is brought to 10 m along a neutral profile")
        return height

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


def _axis_of_x(variable: Variable) -> int:
    """The axis of a slice along which a grid's x runs: the last, unless it is transposed."""
    first = variable.axes["latitude"]
    named = re.fullmatch(r"n?[ix]|xi_.*|west_east.*", first, re.IGNORECASE)
    return 0 if named or kind_of(None, first) == "longitude" else 1


def _check_partners(east: Variable, north: Variable) -> None:
    """Refuse two parts that are not of one kind, or not at the same times."""
    first, second = east.times, north.times
    alike = (east.quantity.units, str(first)) == (north.quantity.units, str(second))
    if alike and first.steps.size and not first.yearly:
        alike = np.allclose(first.steps, second.steps, rtol=0.01)
    if alike and first.steps.size and second.centres is not None and first.centres is not None:
        alike = np.array_equal(np.argsort(first.centres), np.argsort(second.centres))
    if not alike:
        raise InputError(
            f"{east.source} is {east.quantity.title} in {first}, and {north.source} is "
            f"{north.quantity.title} in {second}. Give its partner, at the same times, in "
            "forcing.wind.north_file and forcing.wind.north_variable."
        )
