"""What goes into ``state.nc`` and ``diagnostics.nc``."""

from typing import Any

import numpy as np

from lonlat.arrays import Floats
from lonlat.netcdf import add_variable
from meshgen.files import add_mesh, add_sea_floor, located
from stuhne.diagnostics.budgets import (
    ENERGY_TERMS,
    Ledger,
    contents,
    potential_energy,
    total_energy,
)
from stuhne.diagnostics.checkerboard import vertical_velocity_sizes
from stuhne.diagnostics.transports import LATITUDES, Transports, strength_at_rapid
from stuhne.grid import Grid
from stuhne.model import Model
from stuhne.operators.flow import speed
from stuhne.output.records import Entry, Record, add_depths
from stuhne.stepping.timing import Plan

#: UDUNITS reads "Sv" as sieverts.
_SVERDRUPS = "sverdrup"


def describe_grid(dataset: Any, grid: Grid) -> None:
    add_mesh(dataset, grid.mesh)
    add_depths(dataset, grid)
    add_sea_floor(dataset, grid.mesh, grid.interfaces[grid.cell_levels])


def state_record(model: Model, sea_level: Floats, transports: Transports) -> Record:
    def on_faces(values: Floats, units: str, standard_name: str, *vertical: str) -> Entry:
        attributes = {"standard_name": standard_name, **located(model.grid.mesh, "face")}
        title = standard_name.replace("_", " ")
        return Entry(values.T, units, title, (*vertical, "face"), attributes)

    east, north, up = model.velocity
    # Nothing flows through the floor, which is the interface under each column's last wet prism.
    up = np.pad(up, [(0, 0), (0, 1)], constant_values=np.nan)
    up[np.arange(len(up)), model.grid.cell_levels] = 0
    return {
        "temperature": on_faces(
            model.temperature, "degC", "sea_water_potential_temperature", "depth"
        ),
        "salinity": on_faces(model.salinity, "1", "sea_water_practical_salinity", "depth"),
        "u": on_faces(east, "m s-1", "eastward_sea_water_velocity", "depth"),
        "v": on_faces(north, "m s-1", "northward_sea_water_velocity", "depth"),
        "w": on_faces(up, "m s-1", "upward_sea_water_velocity", "interface"),
        "sea_level": on_faces(sea_level, "m", "sea_surface_height_above_geoid"),
        "barotropic_streamfunction": Entry(
            transports.barotropic_streamfunction(),
            _SVERDRUPS,
            "barotropic streamfunction, highest inside clockwise gyres",
            ("node",),
            {
                "standard_name": "ocean_barotropic_streamfunction",
                **located(model.grid.mesh, "node"),
            },
        ),
    }


def describe_diagnostics(dataset: Any, grid: Grid) -> None:
    add_depths(dataset, grid)
    attributes = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
    add_variable(dataset, "latitude", ("latitude",), LATITUDES, **attributes)


def diagnostics_record(model: Model, plan: Plan, ledger: Ledger, transports: Transports) -> Record:
    held, totals, temperature = contents(model), ledger.totals, model.temperature
    whole, checkerboard = vertical_velocity_sizes(model.grid, model.state.velocity)
    record = {
        "kinetic_energy": Entry(held["kinetic_energy"], "J", "kinetic energy"),
        "potential_energy": Entry(potential_energy(model), "J", "potential energy of ρ − ρ₀"),
        "total_energy": Entry(total_energy(model, plan), "J", "the scheme's own total energy"),
        "w_rms": Entry(whole, "m s-1", "rms vertical velocity near 100 m"),
        "w_checkerboard": Entry(checkerboard, "m s-1", "rms of its alternating part"),
        "max_speed": Entry(speed(model.grid, model.state.velocity).max(), "m s-1", "top speed"),
        "min_temperature": Entry(np.nanmin(temperature), "degC", "lowest temperature"),
        "max_temperature": Entry(np.nanmax(temperature), "degC", "highest temperature"),
        "heat": Entry(held["heat"], "J", "heat content above 0 degC"),
        "salt": Entry(held["salt"], "kg", "salt content"),
        "heat_restored": Entry(totals["heat_restored"], "J", "heat added by restoring so far"),
        "salt_restored": Entry(totals["salt_restored"], "kg", "salt added by restoring so far"),
        "steps": Entry(model.state.steps, "1", "steps so far"),
    }
    for name in "momentum", "tracer":
        count = totals[f"{name}_iterations"]
        record[f"{name}_iterations"] = Entry(count, "1", f"GMRES iterations for {name} so far")
    for name, title in ENERGY_TERMS.items():
        record[f"work_{name}"] = Entry(totals[name], "J", f"kinetic energy added so far by {title}")
    for name, value in ledger.residuals().items():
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
    return record
