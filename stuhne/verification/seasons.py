"""Surface forcing that varies in time, and freezing, against an exact slab ocean."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np

from forcing.calendar import DAY, YEAR
from lonlat.netcdf import add_variable
from lonlat.times import MONTH_MIDDLES
from stuhne import FreezingLimit, Grid, SurfaceField, icosahedral_mesh
from stuhne.constants import JOULES_PER_DEGREE
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near
from stuhne.verification.tools import NO_BUOYANCY, bare_model, plain_steps
from stuhne_base.arrays import Floats


def _write_series(path: Path, days: Floats, values: Floats, name: str, units: str) -> Path:
    """Write a netCDF file of a field that is uniform in space and varies in time."""
    with netCDF4.Dataset(path, "w") as dataset:
        add_variable(
            dataset, "time", ("time",), days, units="days since 2001-01-01", calendar="noleap"
        )
        add_variable(dataset, "lat", ("lat",), [-60.0, 0, 60])
        add_variable(dataset, "lon", ("lon",), [0.0, 90, 180, 270])
        add_variable(
            dataset,
            name,
            ("time", "lat", "lon"),
            values[:, None, None] * np.ones((3, 4)),
            units=units,
        )
    return path


def seasons(full: bool, path: Path) -> Iterator[Check]:
    """A slab under monthly heat that freezes each winter, and under a dated series of rain."""
    depth, step = 50.0, DAY // 4 if full else DAY
    monthly = 100 * np.cos(2 * np.pi * MONTH_MIDDLES / 365 - np.pi)
    with TemporaryDirectory() as folder:
        heat = _write_series(Path(folder, "heat.nc"), MONTH_MIDDLES, monthly, "hfds", "W m-2")
        rain = _write_series(
            Path(folder, "rain.nc"),
            np.array([0.0, 365, 730]),
            np.array([0, 0, 2e-5]),
            "wfo",
            "kg m-2 s-1",
        )
        model = bare_model(
            Grid(icosahedral_mesh(0), (0, depth), depth),
            equation_of_state=NO_BUOYANCY,
            heat_flux=SurfaceField(file=heat, varies=True),
            freshwater_flux=SurfaceField(file=rain, varies=True, start="2002-01-01"),
            freezing=FreezingLimit(),
        )
        model.set(temperature=0, salinity=35)
        simulation, history = plain_steps(model, step, scheme="first-order"), []
        for _ in range(YEAR // step):
            simulation.advance()
            history.append(model.temperature[0, 0])
    days = np.arange(0.5, 365 * 24) / 24
    free = (
        np.cumsum(np.interp(days, MONTH_MIDDLES, monthly, period=365))
        * 3600
        / (JOULES_PER_DEGREE * depth)
    )
    lifted = np.maximum.accumulate(np.maximum(-1.922 - free, 0))  # the freezing point at 35
    now, area = simulation.diagnostics(), model.grid.mesh.area.sum()
    yield near("warmest temperature ÷ exact value", max(history) / (free + lifted).max(), 1, 0.002)
    yield near("coldest temperature (°C)", min(history), -1.922, 0.001)
    yield near(
        "heat from freezing in the budget ÷ exact heat",
        now["heat_from_freezing"] / (area * depth * JOULES_PER_DEGREE * lifted[-1]),
        1,
        0.002,
    )
    yield near(
        "freshening ÷ exact freshening",
        np.log(35 / model.salinity[0, 0]) / (1e-8 * YEAR / depth),
        1,
        1e-4,
    )
    for name in "heat", "salt":
        yield Check(f"residual of the {name} budget", now[f"{name}_budget_residual"], high=1e-13)
    with picture(path, 6, 3.6) as figure:
        axes = figure.subplots()
        axes.plot(days, free + lifted, color="0.6", linewidth=3, label="exact")
        axes.plot(np.arange(1, len(history) + 1) * step / DAY, history, label="model")
        axes.set(title="A slab of 50 m through the seasons", xlabel="days", ylabel="°C")
        axes.legend()
