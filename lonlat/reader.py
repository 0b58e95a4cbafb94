"""Finding one physical quantity in somebody else's netCDF file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lonlat.arrays import Floats
from lonlat.axes import (
    coordinate_of,
    kind_of_axis,
    order_longitudes,
    record_weights,
    text_attribute,
)
from lonlat.errors import InputError
from lonlat.field import Field
from lonlat.netcdf import open_dataset
from lonlat.units import convert

#: Anything larger is a fill value, declared or not.
_LARGEST_VALUE = 1e9


@dataclass(frozen=True)
class Quantity:
    """What to look for in a file, and the range that it can physically take."""

    title: str
    names: tuple[str, ...]  # CF standard names and common variable names, in lower case
    units: str
    limits: tuple[float, float]
    setting: str  # the setting by which a user names the variable
    has_depth: bool = False


def read_field(path: str | Path, quantity: Quantity, variable_name: str | None = None) -> Field:
    """A quantity in its own units, averaged over time, on ascending axes."""
    with open_dataset(path) as dataset:
        variable = _find_variable(dataset, path, quantity, variable_name)
        source = f"{path}: variable {variable.name}"
        axes = _identify_axes(dataset, variable, source, quantity)
        values = _time_mean(dataset, variable, axes)
        longitude, columns = order_longitudes(_axis_values(dataset, axes["longitude"], source))
        latitude = _axis_values(dataset, axes["latitude"], source)
        if abs(latitude).max() > 90.001:
            raise InputError(
                f"{source} has latitudes up to {abs(latitude).max():g}. Give axes in degrees."
            )
        rows = np.argsort(latitude)
        values = values[rows].take(columns, axis=1)
        depth = None
        if quantity.has_depth:
            depth = _depths(dataset, axes["depth"], source)
            depth, values = np.sort(depth), values[..., np.argsort(depth)]
        values = _in_units(values, text_attribute(variable, "units"), source, quantity)
        labels = [text_attribute(variable, name) for name in ("standard_name", "long_name")]
        if text_attribute(variable, "positive").lower() == "down":
            labels.append("positive down")
        description = " ".join([variable.name, *labels]).lower()
    return Field(source, longitude, latitude[rows], depth, values, description)


def _find_variable(dataset: Any, path: str | Path, quantity: Quantity, name: str | None) -> Any:
    fields = {key: v for key, v in dataset.variables.items() if v.ndim >= 2}
    if name is not None:
        found = [fields[name]] if name in fields else []
    else:
        found = [
            v for v in fields.values() if text_attribute(v, "standard_name") in quantity.names
        ] or [v for key, v in fields.items() if key.lower() in quantity.names]
    if len(found) == 1:
        return found[0]
    cause = f"{'several variables' if found else 'no variable'} that could be {quantity.title}"
    raise InputError(
        f"{path}: holds {f'no variable {name}' if name else cause}. Its gridded variables are: "
        f"{', '.join(fields) or 'none'}. Name the right one in {quantity.setting}."
    )


def _identify_axes(dataset: Any, variable: Any, source: str, quantity: Quantity) -> dict[str, str]:
    """The dimension that serves as each kind of axis. Others must have length one."""
    needed = ["latitude", "longitude", *["depth"] * quantity.has_depth]
    kinds = {dimension: kind_of_axis(dataset, dimension) for dimension in variable.dimensions}
    axes = {kind: dimension for dimension, kind in kinds.items() if kind in [*needed, "time"]}
    for kind in needed:
        if kind not in axes or coordinate_of(dataset, axes[kind]) is None:
            raise InputError(
                f"{source} has no one-dimensional {kind} axis among ({', '.join(kinds)}). "
                f"Give {quantity.title} on a regular grid of {', '.join(needed)}."
            )
    for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
        if size == 0 or (size > 1 and dimension not in axes.values()):
            raise InputError(
                f"{source} has {size} entries along {dimension}, where one is expected. "
                "Give a file with a single slice."
            )
    return {kind: dimension for kind, dimension in axes.items() if kind is not None}


def _time_mean(dataset: Any, variable: Any, axes: dict[str, str]) -> Floats:
    """The mean of the records that have a value, as [latitude, longitude] and perhaps depth."""
    kept = [axes[kind] for kind in ("latitude", "longitude", "depth") if kind in axes]
    in_file = [dimension for dimension in variable.dimensions if dimension in kept]
    weights = record_weights(dataset, axes["time"]) if "time" in axes else np.ones(1)
    total: Any = 0.0
    count: Any = 0.0
    for record, weight in enumerate(weights):
        index = tuple(
            slice(None) if dimension in kept else record * (dimension == axes.get("time"))
            for dimension in variable.dimensions
        )
        values = np.ma.filled(variable[index].astype(float), np.nan)
        known = abs(values) < _LARGEST_VALUE
        total = total + weight * np.where(known, values, 0)
        count = count + weight * known
    mean = np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
    return mean.transpose([in_file.index(dimension) for dimension in kept])


def _axis_values(dataset: Any, dimension: str, source: str) -> Floats:
    values = np.ma.filled(coordinate_of(dataset, dimension)[:].astype(float), np.nan)
    if not np.isfinite(values).all() or np.unique(values).size < max(2, values.size - 1):
        raise InputError(
            f"{source} has too few, missing or repeated values on its axis {dimension}. "
            "Give two or more distinct coordinates."
        )
    return values


def _depths(dataset: Any, dimension: str, source: str) -> Floats:
    units = text_attribute(coordinate_of(dataset, dimension), "units")
    try:
        return convert(abs(_axis_values(dataset, dimension, source)), units or "none", "m")
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{source} has a depth axis {dimension} in units {units!r}. "
            "Give it depths with a unit of length."
        ) from None


def _in_units(values: Floats, units: str, source: str, quantity: Quantity) -> Floats:
    """Convert and check the values. Those with no units must make sense in the expected ones."""
    try:
        values = convert(values, units or quantity.units, quantity.units)
    except ValueError as error:
        raise InputError(
            f"{source} is not {quantity.title}: {error}. Mend its units attribute, "
            f"or name another variable in {quantity.setting}."
        ) from None
    if np.isnan(values).all():
        raise InputError(f"{source} holds only gaps. Check its fill value and valid range.")
    low, high = np.nanmin(values), np.nanmax(values)
    if low < quantity.limits[0] or high > quantity.limits[1]:
        raise InputError(
            f"{source} runs from {low:g} to {high:g} {quantity.units}, and {quantity.title} lies "
            f"between {quantity.limits[0]:g} and {quantity.limits[1]:g}. "
            "Check its units and _FillValue attributes."
        )
    return values
