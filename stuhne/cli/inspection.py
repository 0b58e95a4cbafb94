"""The findings of ``stuhne inspect``: how the model reads a gridded file."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bathymetry.relief import RELIEF, counts_down
from forcing.hydrography import kind_of_temperature
from forcing.quantities import SALINITY, SURFACE_QUANTITIES, TEMPERATURE
from forcing.wind import EASTWARD, NORTHWARD
from lonlat.axes import kind_of_axis, text_attribute
from lonlat.quantity import Quantity
from lonlat.reader import Variable, candidates, gridded_variables
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError

_QUANTITIES = (TEMPERATURE, SALINITY, *SURFACE_QUANTITIES, *EASTWARD, *NORTHWARD, RELIEF)


def inspect_file(path: Path, at: tuple[float, ...] = ()) -> dict[str, dict[str, Any]]:
    """How each gridded variable of a file is read: its quantity, units, grid, times and range.

    ``at`` is a longitude, a latitude and perhaps a depth, at which to give its value.
    """
    variables = gridded_variables(path)
    if not variables:
        raise InputError(f"{path}: holds no gridded variable. For a mesh, use stuhne mesh check.")
    return {name: dict(_findings(path, each, at)) for name, each in variables.items()}


def _findings(path: Path, found: Any, at: tuple[float, ...]) -> Iterator[tuple[str, Any]]:
    """The findings for one variable, as pairs of a name and a value.

    If the reader refuses part of it, that is a finding too, and the rest is still reported.
    """
    deep = any(
        size > 1 and kind_of_axis(found.group(), name) == "depth"
        for name, size in zip(found.dimensions, found.shape, strict=True)
    )
    known = [each for each in _QUANTITIES if candidates({found.name: found}, each)]
    units = text_attribute(found, "units")
    quantity = min(known, key=lambda each: each.has_depth != deep, default=None)
    yield (
        "quantity",
        quantity.title if quantity else "not recognised; name it in a *variable setting",
    )
    if quantity:
        yield "settings", quantity.table
    yield "units", units or "none"
    plain = Quantity(found.name, (), units, (-np.inf, np.inf), "the table of the file's settings")
    variable = Variable(path, found, replace(quantity or plain, has_depth=deep))
    refusals: dict[str, None] = {}
    try:
        yield "grid", str(variable.grid)
    except InputError as error:
        yield "refused", str(error)
        return
    yield "time", str(variable.times)

    level: int | None = None
    try:
        if deep:
            depth = variable.depth
            yield "depth", f"{depth.size} levels, {depth[0]:g} to {depth[-1]:g} m"
            level = int(abs(depth - (at[2] if len(at) > 2 else 0)).argmin())
    except InputError as error:
        refusals[str(error)] = None

    def read(record: int, level: int | None) -> Floats:
        raw = variable.raw(record, level)
        try:
            return variable.decoder.decode(raw) if quantity else variable.decoder.unpack(raw)
        except InputError as error:
            refusals[str(error)] = None
            return variable.decoder.unpack(raw)

    top = read(0, level and 0)
    if np.isfinite(top).any():
        shown = quantity.units if quantity and len(refusals) <= (deep and level is None) else units
        span = f"{np.nanmin(top):.6g} to {np.nanmax(top):.6g} {shown}"
        yield "first slice", f"{span}; {np.isnan(top).mean():.0%} gaps"
    if quantity is TEMPERATURE:
        yield "temperature", kind_of_temperature(variable)
    if quantity is RELIEF and np.isfinite(top).any():
        yield "positive", "down" if counts_down(variable, top) else "up"
    if at:
        with suppress(InputError):
            sample, weights = (
                variable.grid.locate(*np.array(at[:2])[:, None]),
                variable.times.weights,
            )
            values = np.ravel([sample(read(record, level)) for record in range(weights.size)])
            yield "value", _number(values[0])
            if weights.size > 1:
                yield "mean value", _number(np.average(values, weights=weights))
    if variable.decoder.notes:
        yield "notes", "; ".join(variable.decoder.notes)
    if refusals:
        yield "refused", next(iter(refusals))


def _number(value: Any) -> float | None:
    """A value to seven digits, or None for NaN."""
    return None if np.isnan(value) else float(f"{value:.7g}")
