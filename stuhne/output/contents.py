"""What goes into ``state.nc``, ``means.nc`` and ``diagnostics.nc``."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lonlat.netcdf import add_variable
from meshgen.files import add_mesh, add_sea_floor, located
from stuhne.components import KINETIC_ENERGY, POTENTIAL_ENERGY, Variable
from stuhne.diagnostics.budgets import (
    Ledger,
    contents,
    potential_energy,
    scheme_energy,
)
from stuhne.diagnostics.checkerboard import vertical_velocity_sizes
from stuhne.diagnostics.transports import LATITUDES, Transports, strength_at_rapid
from stuhne.grid import Grid
from stuhne.grid.values import check_function
from stuhne.model import Model
from stuhne.operators.flow import east_north_up, top_speed
from stuhne.output.means import TimeMeans
from stuhne.output.records import Entry, Record
from stuhne.state import State
from stuhne.step import index_of
from stuhne.stepping.timing import Plan
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError

#: What comes before the name of a line of kinetic energy, and before the meaning of any line.
WORK, ADDED_BY = "work_", " added so far by "
#: UDUNITS reads "Sv" as sieverts.
_SVERDRUPS = "sverdrup"
_AXES = "time", "depth", "depth_bounds", "interface", "latitude"

#: A user's function from the model to a number, and its units.
Diagnostic = tuple[Callable[[Model], float], str]


def checked_diagnostics(given: Any) -> dict[str, Diagnostic]:
    """A user's diagnostics by name, refused unless each is a function and its units."""
    if not isinstance(given, Mapping | None):
        raise InputError("diagnostics should be a dictionary of (function, units) by name.")
    for name, each in (given or {}).items():
        if not (isinstance(each, tuple | list) and len(each) == 2 and isinstance(each[1], str)):
            raise InputError(f'The diagnostic {name} should be a pair such as (function, "m").')
        check_function(f"The diagnostic {name}", each[0], "model")
    return {str(name): each for name, each in (given or {}).items()}


def add_depths(dataset: Any, grid: Grid) -> None:
    common = {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
    add_variable(dataset, "depth", ("depth",), grid.depths, bounds="depth_bounds", **common)
    bounds = np.column_stack([grid.interfaces[:-1], grid.interfaces[1:]])
    add_variable(dataset, "depth_bounds", ("depth", "bound"), bounds)
    add_variable(dataset, "interface", ("interface",), grid.interfaces, **common)


def describe_grid(dataset: Any, grid: Grid) -> None:
    assert grid.whole is not None
    add_mesh(dataset, grid.whole)
    add_depths(dataset, grid)
    add_sea_floor(dataset, grid.whole, grid.whole_floor)


def describe_means(dataset: Any, grid: Grid) -> None:
    describe_grid(dataset, grid)
    dataset["time"].bounds = "time_bounds"
    dataset.createVariable("time_bounds", "f8", ("time", "bound"))


def _on_faces(grid: Grid, values: Floats, units: str, standard_name: str, *vertical: str) -> Entry:
    attributes = {"standard_name": standard_name, **located(grid.mesh, "face")}
    if units == "degC":
        attributes["units_metadata"] = "temperature: on_scale"
    return Entry(values.T, units, standard_name.replace("_", " "), (*vertical, "face"), attributes)


def fields_record(model: Model, fields: State | TimeMeans) -> dict[str, Entry]:
    grid = model.grid
    on_faces, tracers = partial(_on_faces, grid), grid.trim(fields.tracers[:2], np.float32)
    east, north, up = east_north_up(grid, fields.velocity, np.float32)
    # Nothing flows through the floor, which is the interface under each column's last wet prism.
    up = np.pad(up, [(0, 0), (0, 1)], constant_values=np.nan)
    up[np.arange(len(up)), grid.cell_levels] = 0
    record = {}
    for which, (standard_name, units) in enumerate(model.equation_of_state.carries):
        record[model.tracer_names[which]] = on_faces(tracers[which], units, standard_name, "depth")
    for name, variable in model.assembly.variables.items():
        if variable.output:
            record[name] = _declared(model, variable, fields)
    record |= {
        "u": on_faces(east, "m s-1", "eastward_sea_water_velocity", "depth"),
        "v": on_faces(north, "m s-1", "northward_sea_water_velocity", "depth"),
        "w": on_faces(up, "m s-1", "upward_sea_water_velocity", "interface"),
    }
    return record | (_sea_level(grid, fields.sea_level) if fields.sea_level.size else {})


def _declared(model: Model, variable: Variable, fields: State | TimeMeans) -> Entry:
    """A component's variable. One on the interfaces has no value on the floor."""
    grid, name = model.grid, variable.name
    carried = variable.place == "tracer"
    values = fields.tracers[index_of(model, name)] if carried else fields.variables[name]
    vertical = {"face": (), "interface": ("interface",)}.get(variable.place, ("depth",))
    if variable.has_levels:
        below = [(0, 0), (0, int(variable.place == "interface"))]
        values = np.pad(grid.trim(values, np.float32), below, constant_values=np.nan)
    where = (*vertical, "face"), located(grid.mesh, "face")
    return Entry(values.T, variable.units, variable.meaning, *where)


def _sea_level(grid: Grid, height: Floats) -> dict[str, Entry]:
    return {"sea_level": _on_faces(grid, height, "m", "sea_surface_height_above_geoid")}


def _streamfunction(grid: Grid, u: Floats, transports: Transports) -> Record:
    attributes = {"standard_name": "ocean_barotropic_streamfunction", **located(grid.mesh, "node")}
    title = "barotropic streamfunction, highest inside clockwise gyres"
    values = transports.barotropic_streamfunction(u)
    return {"barotropic_streamfunction": Entry(values, _SVERDRUPS, title, ("node",), attributes)}


def state_record(model: Model, sea_level: Floats, transports: Transports) -> Record:
    grid, state = model.grid, model.state
    return {
        **fields_record(model, state),
        **_sea_level(grid, sea_level),
        **_streamfunction(grid, state.velocity, transports),
    }


def means_record(model: Model, means: TimeMeans, transports: Transports) -> Record:
    grid = model.grid
    fields = {**fields_record(model, means), **_streamfunction(grid, means.velocity, transports)}
    return {
        name: replace(entry, attributes={**entry.attributes, "cell_methods": "time: mean"})
        for name, entry in fields.items()
    } | {"time_bounds": Entry([means.start, model.state.time], "", "", ("bound",))}


def describe_diagnostics(dataset: Any, grid: Grid) -> None:
    add_depths(dataset, grid)
    attributes = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
    add_variable(dataset, "latitude", ("latitude",), LATITUDES, **attributes)


def diagnostics_record(
    model: Model, plan: Plan, ledger: Ledger, transports: Transports, own: Mapping[str, Diagnostic]
) -> Record:
    held, totals = contents(model), ledger.totals
    coldest, warmest = model.grid.extremes(model.state.tracers[0])
    potential = potential_energy(model)
    total = held["kinetic_energy"] + potential + scheme_energy(model, plan)
    whole, checkerboard = vertical_velocity_sizes(model.grid, model.state.velocity)
    record = {
        "kinetic_energy": Entry(held["kinetic_energy"], "J", "kinetic energy"),
        "potential_energy": Entry(potential, "J", "potential energy of ρ − ρ₀"),
        "total_energy": Entry(total, "J", "the scheme's own total energy"),
        "w_rms": Entry(whole, "m s-1", "rms vertical velocity near 100 m"),
        "w_checkerboard": Entry(checkerboard, "m s-1", "rms of its alternating part"),
        "max_speed": Entry(top_speed(model.grid, model.state.velocity), "m s-1", "top speed"),
        "min_temperature": Entry(coldest, "degC", "lowest temperature"),
        "max_temperature": Entry(warmest, "degC", "highest temperature"),
        "heat": Entry(held["heat"], "J", "heat content above 0 degC"),
        "salt": Entry(held["salt"], "kg", "salt content"),
        "steps": Entry(model.state.steps, "1", "steps so far"),
    }
    for name in "momentum", "tracer":
        count = totals[f"{name}_iterations"]
        record[f"{name}_iterations"] = Entry(count, "1", f"iterations for {name} so far")
    units = {KINETIC_ENERGY: "J", POTENTIAL_ENERGY: "J", "heat": "J", "salt": "kg", "volume": "m3"}
    units |= {name: f"{model.assembly.variables[name].units} m3" for name in model.tracer_names[2:]}
    for name in list(held)[3:]:
        key = f"{name}_content" if name in model.tracer_names else name
        record[key] = Entry(held[name], units[name], f"total {name}")
    for key, line in ledger.lines.items():
        title = line.budget.replace("_energy", " energy")
        record[WORK * (line.budget == KINETIC_ENERGY) + key] = Entry(
            totals[key], units[line.budget], f"{title}{ADDED_BY}{line.meaning or line.term}"
        )
    for name, value in ledger.residuals(held).items():
        record[f"{name}_budget_residual"] = Entry(
            value, "1", f"relative error of the {name} budget"
        )
    for name, value in transports.sections().items():
        record[f"transport_{name}"] = Entry(value, _SVERDRUPS, f"transport through {name}")
    for basin in transports.basins:
        overturning = transports.overturning(basin)
        record[f"overturning_{basin}"] = Entry(
            overturning, _SVERDRUPS, f"{basin} meridional overturning", ("interface", "latitude")
        )
        record[f"heat_transport_{basin}"] = Entry(
            transports.heat_transport(basin), "PW", f"{basin} northward heat flow", ("latitude",)
        )
        if basin == "atlantic":
            strength = strength_at_rapid(overturning)
            record["amoc_26n"] = Entry(strength, _SVERDRUPS, "Atlantic overturning at 26.5N")
    for name, (measure, its_units) in own.items():
        if name in {*record, *_AXES} or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(
                f"The diagnostic {name} has a name that is taken or odd. Choose another."
            )
        record[name] = Entry(float(measure(model)), its_units, name)
    return record
