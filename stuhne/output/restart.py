"""``restart.nc``: all that a run needs to go on as if it had never stopped."""

from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from lonlat import InputError
from lonlat.netcdf import add_variable, create, open_own
from stuhne.diagnostics.budgets import Ledger
from stuhne.model import Model
from stuhne.output.contents import describe_grid
from stuhne.stepping.timing import Plan

_FIELDS = {
    "velocity": ("edge", "depth"),
    "velocity_trend": ("edge", "depth"),
    "tracers": ("tracer", "face", "depth"),
    "tracer_trend": ("tracer", "face", "depth"),
}
_CLOCK = {"time": int, "steps": int, "tracer_lag": float}


def write_restart(path: Path, model: Model, ledger: Ledger, plan: Plan) -> None:
    grid, state = model.grid, model.state
    numbers = {name: getattr(state, name) for name in _CLOCK} | asdict(plan) | ledger.totals
    with create(path, "restart", "Restart of a stuhne run") as dataset:
        dataset.set_fill_off()
        describe_grid(dataset, grid)
        for name, value in numbers.items():
            add_variable(dataset, name, (), float(value))
        add_variable(dataset, "edge_faces", ("edge", "bound"), grid.mesh.edges.links)
        for name, dimensions in _FIELDS.items():
            add_variable(dataset, name, dimensions, getattr(state, name)[..., : grid.levels])


def read_restart(path: Path, model: Model, ledger: Ledger) -> Plan:
    """Load the state and the ledger, and return the plan that the run was following."""
    grid, state = model.grid, model.state
    with open_own(path, "restart") as dataset:
        dataset.set_auto_mask(False)
        expected = {
            "node_position": grid.mesh.nodes,
            "face_nodes": grid.mesh.triangles,
            "face_area": grid.mesh.area,
            "interface": grid.interfaces,
            "sea_floor_depth": grid.interfaces[grid.cell_levels],
        }
        for name, values in expected.items():
            if dataset[name].shape != values.shape or not np.allclose(dataset[name][:], values):
                raise InputError(
                    f"{path}: was written on another mesh, levels or sea floor "
                    f"({len(dataset.dimensions['face']):,} triangles there, {len(grid.mesh):,} "
                    "here). Resume with the settings in the run's own run.toml."
                )
        needed = sum(
            variable.size * variable.dtype.itemsize for variable in dataset.variables.values()
        )
        if path.stat().st_size < needed:  # netCDF would read the missing end as zeros
            raise InputError(f"{path}: is cut short. Copy it again, or start the run afresh.")
        for name in _FIELDS:
            getattr(state, name)[:] = grid.pad(dataset[name][:])
        for name, kind in _CLOCK.items():
            setattr(state, name, kind(dataset[name][...]))
        ledger.totals = {name: float(dataset[name][...]) for name in ledger.totals}
        step, wave_speed, damped = (dataset[each.name][...] for each in fields(Plan))
        return Plan(int(step), float(wave_speed), int(damped))
