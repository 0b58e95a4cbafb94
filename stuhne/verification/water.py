"""Cases for density, forcing in time and passive tracers."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import gsw
import netCDF4
import numpy as np

from forcing.calendar import DAY, YEAR
from lonlat.netcdf import add_variable
from lonlat.times import MONTH_MIDDLES
from stuhne import (
    ConstantVerticalMixing,
    FreezingLimit,
    Grid,
    IdealAge,
    Model,
    SurfaceField,
    Teos10EquationOfState,
    icosahedral_mesh,
)
from stuhne.constants import JOULES_PER_DEGREE
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near
from stuhne.verification.tools import (
    NO_BUOYANCY,
    bare_model,
    plain_steps,
    slice_of,
)
from stuhne_base.arrays import Floats


def teos_10(full: bool, path: Path) -> Iterator[Check]:
    """Against gsw: its own polynomial, and the Gibbs function that this was fitted to."""
    equation, rng = Teos10EquationOfState(), np.random.default_rng(0)
    pressures, of_polynomial, of_gibbs = np.linspace(0, 6000, 61 if full else 7), [], []
    for pressure in pressures:
        warmth, salt = rng.uniform([-2, 0], [40, 42], (10000, 2)).T
        of_polynomial.append(
            abs(equation.density(warmth, salt, pressure) - gsw.rho(salt, warmth, pressure)).max()
        )
        warmth, salt = rng.uniform([0, 33], [10, 37], (10000, 2)).T
        exact = gsw.rho_t_exact(salt, gsw.t_from_CT(salt, warmth, pressure), pressure)
        of_gibbs.append(abs(equation.density(warmth, salt, pressure) - exact).max())
    yield Check("largest difference from gsw.rho (kg/m³)", max(of_polynomial), high=1e-9)
    yield Check("from the Gibbs function, in ocean water (kg/m³)", max(of_gibbs), high=2e-3)
    grid = Grid(icosahedral_mesh(3))
    models = [Model(grid, equation_of_state=equation), Model(grid)]
    new, old = (each.buoyancy.density_anomaly(each.state.tracers)[grid.wet] for each in models)
    yield Check("from UNESCO, for Levitus once converted (kg/m³)", abs(new - old).max(), 1e-3, 0.05)
    with picture(path, 6, 3.6) as figure:
        axes = figure.subplots()
        axes.semilogy(
            pressures,
            np.transpose([of_polynomial, of_gibbs]),
            label=["gsw.rho", "the Gibbs function"],
        )
        axes.set(title="Largest difference in density", xlabel="dbar", ylabel="kg/m³")
        axes.legend()


def _write_series(path: Path, days: Floats, values: Floats, name: str, units: str) -> Path:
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
    yield near(
        "warmest temperature over the exact one", max(history) / (free + lifted).max(), 1, 0.002
    )
    yield near("coldest temperature (°C)", min(history), -1.922, 0.001)
    yield near(
        "heat booked to freezing, over the exact",
        now["heat_from_freezing"] / (area * depth * JOULES_PER_DEGREE * lifted[-1]),
        1,
        0.002,
    )
    yield near(
        "freshening over the exact one",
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


def ideal_age(full: bool, path: Path) -> Iterator[Check]:
    """Under diffusion alone the age settles at z(2H − z)/2κ, with z and H from the top centre."""
    levels, diffusivity = 40 if full else 10, 1e-2
    grid = slice_of(3e5, 3, 1000, levels, periodic=True)
    model = bare_model(
        grid,
        rotation=None,
        vertical_mixing=ConstantVerticalMixing(diffusivity=diffusivity),
        tracers={"age": IdealAge()},
    )
    simulation = plain_steps(model, 10 * DAY)
    simulation.advance(40 * levels)
    z = grid.depths - grid.depths[0]
    exact = z * (2 * (1000 - grid.depths[0]) - z) / (2 * diffusivity * YEAR)
    age, residual = model.tracer("age")[0], simulation.diagnostics()["age_budget_residual"]
    yield near(
        "rise of age from the second level to the floor, over the exact",
        (age[-1] - age[1]) / (exact[-1] - exact[1]),
        1,
        0.005,
    )
    # The top level is set to zero after each step, in which it takes up the whole column's ageing.
    yield Check(
        "excess age of the column, in steps times its levels",
        (age[1] - exact[1]) * YEAR / (simulation.plan.step * levels),
        0,
        1,
    )
    yield Check("residual of its budget", residual, high=1e-12)
    with picture(path, 4.5, 4) as figure:
        axes = figure.subplots()
        axes.plot(exact, grid.depths, color="0.6", linewidth=3, label="exact")
        axes.plot(model.tracer("age")[0], grid.depths, ".", label="model")
        axes.set(title="Ideal age in a column", xlabel="years", ylabel="depth (m)", ylim=(1000, 0))
        axes.legend()
