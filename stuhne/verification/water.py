"""Cases for what acts on the tracers."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import gsw
import netCDF4
import numpy as np
from cmocean import cm

from forcing.calendar import DAY, YEAR
from lonlat.arrays import Floats
from lonlat.netcdf import add_variable
from lonlat.times import MONTH_MIDDLES
from meshgen.locate import Located
from stuhne import (
    BetaPlane,
    ConstantHorizontalMixing,
    ConstantVerticalMixing,
    FluxCorrectedTransport,
    FreezingLimit,
    GentMcWilliamsRedi,
    Grid,
    IdealAge,
    LinearEquationOfState,
    Model,
    PartialCells,
    SurfaceField,
    Teos10EquationOfState,
    Thermocline,
    Tracer,
    icosahedral_mesh,
    rectangular_mesh,
)
from stuhne.constants import GRAVITY, JOULES_PER_DEGREE, REFERENCE_DENSITY
from stuhne.diagnostics.budgets import potential_energy
from stuhne.operators.flow import top_speed
from stuhne.pictures.style import picture
from stuhne.solvers.krylov import Solver
from stuhne.stepping.water import Water
from stuhne.verification.checks import Check, near
from stuhne.verification.tools import (
    EXPANSION,
    NO_BUOYANCY,
    bare_model,
    plain_steps,
    slice_of,
    temperature_of,
)


def seamount(full: bool, path: Path) -> Iterator[Check]:
    """Partial cells: the seamount of Beckmann and Haidvogel (1993), and a very gentle slope."""
    mesh, days = rectangular_mesh(4e5, 4e5, 8e3 if full else 2e4, "x"), 10 if full else 2
    x, y = mesh.coordinates
    floor = 5000 - 4500 * np.exp(-((x - 2e5) ** 2 + (y - 2e5) ** 2) / 4e4**2)
    grid, speeds = Grid(mesh, np.linspace(0, 5000, 21), floor, partial_cells=PartialCells()), {}
    yield near(
        "volume of the seamount over the exact one",
        (5000 - grid.floor) @ mesh.area / (4500 * np.pi * 4e4**2),
        1,
        0.01,
    )
    for diffusivity in 0, 1e-5:
        mixing = ConstantVerticalMixing(diffusivity=diffusivity)
        model = Model(
            grid,
            rotation=BetaPlane(),
            vertical_mixing=mixing,
            wind=None,
            hydrography=Thermocline(),
            restoring=None,
        )
        simulation = plain_steps(model, 900 if full else 1800, 1e-6)
        found = speeds[f"κ = {diffusivity:g} m²/s"] = [0.0]
        for _ in range(days):
            simulation.advance(DAY // simulation.plan.step)
            found.append(top_speed(grid, model.state.velocity))
        yield Check(
            f"top speed in {days} days (m/s), vertical diffusivity {diffusivity:g}",
            max(found),
            high=1e-3,
        )

    # Whole levels would see a flat floor here, and no wave.
    length, width, slope, depth = 2e6, 1e6, 1e-4, 3900
    channel = rectangular_mesh(length, width, 2.5e4 if full else 5e4, "x")
    sloping = depth - slope * (channel.coordinates[1] - width / 2)
    model = bare_model(
        Grid(channel, (0, 2000, 4000), sloping, partial_cells=PartialCells()), rotation=BetaPlane()
    )
    along, across, phases = 2 * np.pi / length, np.pi / width, []
    for shift in np.pi / 2, 0:
        model.set(streamfunction=lambda x, y, s=shift: np.cos(along * x + s) * np.sin(across * y))  # type: ignore[misc]
        phases.append(model.state.velocity.copy())
    plain_steps(model, DAY).advance(25)
    sine, cosine = (model.grid.inner(model.state.velocity, each) for each in phases)
    turned = np.arctan2(sine, cosine)
    exact = 1e-4 * slope / depth * along / (along**2 + across**2) * model.state.time
    yield near("frequency of a topographic wave over the exact one", turned / exact, 1, 0.02)
    with picture(path, 11, 3.6) as figure:
        section, lines = figure.subplots(1, 2)
        points = np.linspace(1e5, 3e5, 1000)
        section.fill_between(
            points / 1e3,
            Located(mesh, mesh.points(points, 2.01e5)).flat(grid.floor),
            5000,
            color="0.7",
        )
        section.hlines(grid.interfaces, 100, 300, "0.4", linewidth=0.3)
        section.set(
            title="The floor and the levels", xlabel="x (km)", ylabel="depth (m)", ylim=(5000, 0)
        )
        for label, values in speeds.items():
            lines.plot(values, label=label)
        lines.set(title="Top speed", xlabel="days", ylabel="m/s")
        lines.legend()


def _mix_at_rest(model: Model, step: float) -> Iterator[dict[str, float]]:
    """Steps of the tracers alone, with the water held still."""
    water = Water(model, Solver(tolerance=1e-12), lambda: None, None)
    while True:
        water.guess(step / 2)
        entries = water.solve(model.grid.edge_field(), model.grid.cell_field())
        water.commit()
        yield entries


def eddies(full: bool, path: Path) -> Iterator[Check]:
    """Each of the two alone, in the real ocean and against theory, with the water held still."""
    grid, steps = (
        Grid(icosahedral_mesh(5 if full else 3), partial_cells=PartialCells()),
        100 if full else 10,
    )
    linear, releases = LinearEquationOfState(), []
    only_gm, only_redi = (
        GentMcWilliamsRedi(isopycnal_diffusivity=0),
        GentMcWilliamsRedi(thickness_diffusivity=0),
    )
    model = Model(
        grid, equation_of_state=linear, horizontal_mixing=None, restoring=None, eddies=only_gm
    )
    for entries in islice(_mix_at_rest(model, DAY), steps):
        releases.append((potential_energy(model), entries["potential_eddies"]))
    changes, booked = np.diff(np.transpose(releases)[0]), np.transpose(releases)[1, 1:]
    yield Check(
        "GM: largest change of potential energy in a step (TW)", changes.max() / DAY / 1e12, high=0
    )
    yield near(
        "GM: potential energy lost, over what is booked", changes.sum() / booked.sum(), 1, 1e-6
    )

    model = Model(
        grid, equation_of_state=linear, horizontal_mixing=None, restoring=None, eddies=only_redi
    )
    density, warmth = linear.density(model.temperature, model.salinity, 0), model.temperature
    list(islice(_mix_at_rest(model, DAY), steps))
    moved = np.nanmax(abs(linear.density(model.temperature, model.salinity, 0) - density))
    yield Check("Redi: largest change of density (kg/m³)", moved, high=1e-9)
    yield Check(
        "Redi: largest change of temperature (°C)",
        np.nanmax(abs(model.temperature - warmth)),
        low=0.1,
    )

    # Ripples in the height of the isopycnals, and dye along them, both decay as exp(−κk²t).
    length, count = 1e6, 64 if full else 32
    wave, grid = 2 * np.pi / length, slice_of(length, count, 1000, 20, periodic=True)
    both = GentMcWilliamsRedi(thickness_diffusivity=600, isopycnal_diffusivity=1000, eddy_radius=0)
    model = bare_model(grid, rotation=None, eddies=both, tracers={"dye": Tracer()})
    model.set(
        temperature=lambda x, y, z: temperature_of(
            1e-5 * (10 * np.sin(np.pi * z / 1e3) * np.cos(wave * x) - z)
        ),
        dye=lambda x, y, z: np.cos(wave * x),
    )
    shape, step = np.cos(wave * grid.mesh.coordinates[0]), DAY / 8 if full else DAY / 2
    history = [
        [shape @ each[:, 10] for each in (model.temperature, model.tracer("dye"))]
        for _ in islice(_mix_at_rest(model, step), 101)
    ]
    ripples, dye = -np.log(np.divide(history[-1], history[0])) / (wave**2 * 100 * step)
    yield near("GM: diffusivity of the ripples over κ", ripples / 600, 1, 0.01)
    yield near("Redi: diffusivity of the dye over κ", dye / 1000, 1, 0.01)
    with picture(path, 6, 3.6) as figure:
        axes = figure.subplots()
        axes.plot(-changes / DAY / 1e12)
        axes.set(title="Potential energy that GM takes from Levitus", xlabel="days", ylabel="TW")


def _sorted_energy(model: Model) -> float:
    """Potential energy per volume, once the water is laid out by density. Only mixing raises it."""
    grid = model.grid
    volume = (grid.mesh.area[:, None] * grid.thickness * grid.wet)[grid.wet]
    density = REFERENCE_DENSITY * (1 - EXPANSION * model.state.tracers[0][grid.wet])
    order = np.argsort(-density)
    height = (np.cumsum(volume[order]) - volume[order] / 2) / grid.mesh.area.sum()
    return float(GRAVITY * np.average(density[order] * height, weights=volume[order]))


def monotone(full: bool, path: Path) -> Iterator[Check]:
    """The lock exchange of Ilıcak et al. (2012), with no diffusivity: all mixing is spurious."""
    length, count, hours, step = (64e3, 128, 17, 60) if full else (32e3, 32, 4, 240)
    grid = slice_of(length, count, 20, 20, periodic=False)
    sections: dict[str, Floats] = {}
    x = np.linspace(0.005, 0.995, 1000) * length
    line = Located(grid.mesh, grid.mesh.points(x, 0.4 * grid.mesh.nodes[:, 1].max()))
    for viscosity in (200, 10, 1) if full else (100,):
        for name, transport in (
            ("flux-corrected", {"tracer_advection": FluxCorrectedTransport()}),
            ("centred", {}),
        ):
            if name == "centred" and sections.keys() & {"centred"}:
                continue
            model = bare_model(
                grid,
                rotation=None,
                horizontal_mixing=ConstantHorizontalMixing(viscosity=viscosity, diffusivity=0),
                vertical_mixing=ConstantVerticalMixing(viscosity=1e-4, diffusivity=0),
                **transport,
            )
            model.set(temperature=lambda x, y, z: np.where(x < length / 2, 5, 30))
            simulation, before, beyond = plain_steps(model, step, 1e-6), _sorted_energy(model), 0.0
            for _ in range(hours * 3600 // step):
                simulation.advance()
                beyond = max(beyond, np.nanmax(abs(model.temperature - 17.5)) - 12.5)
            label = name if name == "centred" else f"{name}, ν = {viscosity}"
            sections[label] = np.array([line.flat(level) for level in model.temperature.T])
            limits = (1, np.inf) if name == "centred" else (-np.inf, 1e-10)
            yield Check(f"{label}: largest new extreme (°C)", beyond, *limits)
            if name != "centred":
                yield Check(
                    f"{label}: rise of the sorted energy (1e-5)",
                    1e5 * (_sorted_energy(model) / before - 1),
                )
                yield Check(
                    f"{label}: residual of the heat budget",
                    simulation.diagnostics()["heat_budget_residual"],
                    high=1e-13,
                )
    with picture(path, 8, 0.6 + 1.7 * len(sections)) as figure:
        for axes, (label, section) in zip(
            figure.subplots(len(sections), sharex=True), sorted(sections.items()), strict=True
        ):
            image = axes.pcolormesh(x / 1e3, grid.depths, section, cmap=cm.thermal, vmin=5, vmax=30)
            axes.set(title=f"After {hours} h: {label}", ylabel="depth (m)", ylim=(20, 0))
        axes.set_xlabel("x (km)")
        figure.colorbar(image, ax=figure.axes, label="°C", extend="both", aspect=40)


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
