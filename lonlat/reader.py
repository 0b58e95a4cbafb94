"""Finding one physical quantity in somebody else's netCDF file."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lonlat.axes import (
    LENGTH,
    coordinate_of,
    kind_of,
    kind_of_axis,
    numbers_of,
    order_longitudes,
    planes_of,
    text_attribute,
)
from lonlat.field import Field
from lonlat.grids import CurvilinearGrid, RegularGrid
from lonlat.netcdf import open_dataset
from lonlat.old_gmt import is_old_gmt, with_axes
from lonlat.quantity import DataFile, Quantity
from lonlat.times import Times, read_times
from lonlat.values import Decoder
from stuhne_base.arrays import Floats, Integers
from stuhne_base.errors import InputError
from stuhne_base.units import convert


def gridded_variables(path: str | Path) -> dict[str, Any]:
    """A file's numeric variables of two dimensions or more, less coordinates and their bounds."""
    dataset = open_dataset(path)
    if is_old_gmt(dataset):
        try:
            dataset = with_axes(dataset)
        except ValueError as error:
            raise InputError(f"{path}: the GMT grid is damaged ({error}). Copy it again.") from None
    return {
        name: variable
        for name, variable in dataset.variables.items()
        if variable.ndim >= 2
        and np.dtype(variable.dtype).kind in "fiu"
        and not re.search(r"(^|_)(bnds|bounds?)(_|$)", name, re.IGNORECASE)
        and kind_of(variable, name) not in ("longitude", "latitude")
    }


def candidates(variables: dict[str, Any], quantity: Quantity) -> list[Any]:
    """The variables that could be a quantity. A standard name outranks a variable's own name."""
    by_name = [v for name, v in variables.items() if name.lower() in quantity.names]
    standard = [
        v for v in variables.values() if text_attribute(v, "standard_name") in quantity.names
    ]
    # The World Ocean Atlas gives its statistics the standard name of the field.
    return [v for v in standard if v in by_name] or standard or by_name


def find_variable(
    path: str | Path, quantities: Sequence[Quantity], name: str | None
) -> tuple[Any, Quantity]:
    """Find one of ``quantities`` in a file, and return its variable and which quantity it is.

    The variable is the one called ``name``, or else that of the first quantity that the file holds.
    To find none, or several, is an InputError.
    """
    variables, wanted = gridded_variables(path), quantities[0]
    pool = variables if name is None else {key: v for key, v in variables.items() if key == name}
    found, quantity = next(
        ((found, each) for each in quantities if (found := candidates(pool, each))),
        ([] if name is None else list(pool.values()), wanted),
    )
    if len(found) == 1:
        return found[0], quantity
    cause = f"{'several variables' if found else 'no variable'} that could be {wanted.title}"
    elsewhere = f", or give its file in {wanted.table}.{wanted.prefix}file"
    raise InputError(
        f"{path}: holds {f'no variable {name}' if name else cause}. Its gridded variables are: "
        f"{', '.join(variables) or 'none'}. Name the right one in {wanted.setting('variable')}"
        f"{elsewhere * (wanted.prefix in ('north_', 'salinity_'))}."
    )


class Variable:
    """A quantity in a file, read one horizontal slice at a time."""

    def __init__(
        self,
        path: str | Path,
        variable: Any,
        quantity: Quantity,
        hints: DataFile = DataFile(),
        units: str | None = None,
        depths: Sequence[float] | None = None,
    ):
        self._dataset, self._variable = variable.group(), variable
        self.quantity, self._hints, self._depths = quantity, hints, depths
        self.source = f"{path}: variable {variable.name}"
        self.decoder = Decoder(variable, self.source, quantity, units, hints.fill_value)
        labels = [text_attribute(variable, name) for name in ("standard_name", "long_name")]
        if text_attribute(variable, "positive").lower() == "down":
            labels.append("positive down")
        #: Its names, in lower case.
        self.description = " ".join([variable.name, *labels]).lower()
        self._planes = planes_of(self._dataset, variable)

    @cached_property
    def axes(self) -> dict[str, str]:
        """The dimension that serves as each kind of axis."""
        variable, setting = self._variable, self.quantity.setting
        kinds = {name: kind_of_axis(self._dataset, name) for name in variable.dimensions}
        if self._planes:
            rows, columns = (d for d in self._planes[0].dimensions if self._size(d) > 1)
            kinds |= {rows: "latitude", columns: "longitude"}
        axes = {kind: name for name, kind in kinds.items() if kind} | dict(self._hints.axes or {})
        needed = ["longitude", "latitude", *["depth"] * self.quantity.has_depth]
        for kind in needed:
            if axes.get(kind) not in kinds or list(axes.values()).count(axes[kind]) > 1:
                raise InputError(
                    f"{self.source} has no {kind} axis among ({', '.join(kinds)}), and "
                    f"{self.quantity.title} needs {', '.join(needed)}. If one of them is that "
                    f"axis, say which in {setting('axes')}; else give another {setting('file')}."
                )
        axes = {kind: name for kind, name in axes.items() if kind in [*needed, "time"]}
        selected = self._hints.select or {}
        for name in variable.dimensions:
            size, unknown = self._size(name), name not in axes.values() and name not in selected
            if (size > 1 and unknown) or not 0 <= selected.get(name, 0) < size:
                raise InputError(
                    f"{self.source} has {size} entries along {name}, where one is wanted. "
                    f"Choose it in {setting('select')}, as {{{name} = 0}}."
                )
        return {kind: name for kind, name in axes.items() if kind in needed or name not in selected}

    def _size(self, dimension: str) -> int:
        return len(self._dataset.dimensions[dimension])

    @property
    def grid(self) -> RegularGrid | CurvilinearGrid:
        """The horizontal grid on which the slices lie."""
        return self._grid_and_order[0]

    @cached_property
    def _grid_and_order(self) -> tuple[RegularGrid | CurvilinearGrid, Integers, Integers]:
        axes = [self.axes["longitude"], self.axes["latitude"]]
        if self._planes:
            longitude, latitude = (self._degrees(each).squeeze() for each in self._planes)
            known = (abs(latitude) <= 90.001) & (abs(longitude) <= 720)
            if not ((longitude == longitude[0]).all() and (latitude[:, 0] == latitude.T).all()):
                grid = CurvilinearGrid(self.source, np.where(known, longitude, np.nan), latitude)
                return grid, np.arange(len(latitude)), np.arange(latitude.shape[1])
            longitude, latitude = longitude[0], latitude[:, 0]
        else:
            longitude, latitude = (self._degrees(self._coordinate(name)) for name in axes)
        for name, values in zip(axes, (longitude, latitude), strict=True):
            if not np.isfinite(values).all() or np.unique(values).size < max(2, values.size - 2):
                raise InputError(
                    f"{self.source} has too few, missing or repeated values on its axis {name}. "
                    "Give a file with two or more distinct coordinates."
                )
        if (
            abs(latitude).max() > 90 + 1.001 * np.ptp(latitude) / (latitude.size - 1)
            or abs(longitude).max() > 720
        ):
            raise InputError(
                f"{self.source} has latitudes up to {abs(latitude).max():g} and longitudes up to "
                f"{abs(longitude).max():g}. If its axes are swapped, say so in "
                f"{self.quantity.setting('axes')}; else give a file whose axes are in degrees."
            )
        (longitude, columns), rows = order_longitudes(longitude), np.unique(latitude, True)[1]
        return RegularGrid(self.source, longitude, latitude[rows]), rows, columns

    def _coordinate(self, dimension: str) -> Any:
        if (coordinate := coordinate_of(self._dataset, dimension)) is None:
            raise InputError(
                f"{self.source} has no coordinates along {dimension}. "
                f"Give a {self.quantity.setting('file')} that has them."
            )
        return coordinate

    def _degrees(self, coordinate: Any) -> Floats:
        units = text_attribute(coordinate, "units").lower()
        if re.fullmatch(LENGTH, units):
            raise InputError(
                f"{self.source} is on a map projection: {coordinate.name} is in {units}. "
                f"Give a {self.quantity.setting('file')} that has longitudes and latitudes."
            )
        values = numbers_of(coordinate)
        return np.degrees(values) if units.startswith("rad") else values

    @cached_property
    def times(self) -> Times:
        """The times of the records; one record if there is no time axis."""
        if "time" not in self.axes:
            return Times()
        name = self.axes["time"]
        return read_times(coordinate_of(self._dataset, name), self._size(name))

    @property
    def depth(self) -> Floats:
        """The depths of the levels in metres, in ascending order."""
        return np.sort(self._depths_in_file)

    @cached_property
    def _depths_in_file(self) -> Floats:
        name, setting = self.axes["depth"], self.quantity.setting("depths")
        if self._depths is not None:
            depths, problem = np.array(self._depths), ""
        else:
            depths, problem = _read_depths(coordinate_of(self._dataset, name))
        if not problem and not np.unique(depths).size == depths.size == self._size(name):
            problem = f"has {self._size(name)} levels, and {np.unique(depths).size} distinct depths"
        if problem:
            raise InputError(
                f"{self.source}: its depth axis {name} {problem}. "
                f"Give the depth of each level in {setting}."
            )
        return depths

    def raw(self, record: int = 0, level: int | None = 0) -> Any:
        """A slice as it is stored, in the order of the grid. Level None is the file's first."""
        axes, dimensions = self.axes, self._variable.dimensions
        place: dict[Any, Any] = dict(self._hints.select or {})
        if "depth" in axes and level is not None:
            place[axes["depth"]] = int(np.argsort(self._depths_in_file)[level])
        place |= {axes.get("time"): record, axes["latitude"]: np.s_[:], axes["longitude"]: np.s_[:]}
        self._variable.set_auto_maskandscale(False)
        try:
            values = self._variable[tuple(place.get(name, 0) for name in dimensions)]
        except RuntimeError as error:
            raise InputError(f"{self.source} cannot be read ({error}). Copy it again.") from None
        if dimensions.index(axes["longitude"]) < dimensions.index(axes["latitude"]):
            values = values.T
        _, rows, columns = self._grid_and_order
        return values[rows].take(columns, axis=1)

    def read(self, record: int = 0, level: int = 0) -> Floats:
        """One horizontal slice in the quantity's units, with NaN in its gaps."""
        values = self.decoder.decode(self.raw(record, level))
        if not (record or level) and np.isnan(values).all():
            raise InputError(f"{self.source} holds only gaps. Check its fill value.")
        return values

    def mean(self, level: int = 0) -> Floats:
        """The time mean of one level, at each point over the records that have a value there."""
        if self.times.count == 1:
            return self.read(0, level)
        total: Any = 0.0
        count: Any = 0.0
        for record, weight in enumerate(self.times.weights):
            values = self.read(record, level)
            known = np.isfinite(values)
            total, count = total + weight * np.where(known, values, 0), count + weight * known
        return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)

    def field(self) -> Field:
        """The mean on a regular grid: its own, or one a little finer than its curvilinear one."""
        grid = self.grid
        if isinstance(grid, RegularGrid):
            return Field(self.source, grid.longitude, grid.latitude, self.mean())
        west, east, south, north = grid.box
        longitude, latitude = (
            np.linspace(low, high, int(1.5 * (high - low) / grid.spacing) + 2)
            for low, high in ((west, east), (south, north))
        )
        sample = grid.locate(*np.meshgrid(longitude, latitude), strict=False)
        return Field(self.source, longitude, latitude, sample(self.mean()))


def _read_depths(coordinate: Any) -> tuple[Floats, str]:
    """A coordinate's depths in metres, and text that says what is wrong with them, if anything."""
    if coordinate is None:
        return np.zeros(0), "has no coordinates"
    values, units = numbers_of(coordinate), text_attribute(coordinate, "units")
    if not np.isfinite(values).all() or values.min() < 0 < values.max():
        return values, "has gaps, or values of both signs"
    values, in_length = abs(values), bool(re.fullmatch(LENGTH, units, re.IGNORECASE))
    in_km = units.lower().startswith("k")
    whole = (values == np.round(values)).all() and values.min() <= 1 and not in_km
    if whole and values.size > 2 and values.max() <= min(4 * values.size, 300):
        return values, f"holds indices, not depths: {values[0]:g}, {values[1]:g} … {values[-1]:g}"
    if re.fullmatch(r"d(eci)?b(ars?)?", units, re.IGNORECASE):
        values = values * (1 - 0.00855 - 2.21e-6 * values)  # Saunders (1981), at 45°
    elif in_length:
        values = convert(values, units.lower(), "m")
    elif units or values.max() < 200:
        return values, f"is in {units or 'no units'}, and ends at {values.max():g}"
    return values, f"reaches {values.max():g} m" * bool(values.max() > 12000)
