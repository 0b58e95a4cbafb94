"""Cases for the eddies, and for the mixing that advection does by itself."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from cmocean import cm

from forcing.calendar import DAY
from meshgen.locate import Located
from stuhne import (
    ConstantHorizontalMixing,
    ConstantVerticalMixing,
    FluxCorrectedTransport,
    GentMcWilliamsRedi,
    Grid,
    LinearEquationOfState,
    Model,
    PartialCells,
    Tracer,
    icosahedral_mesh,
)
from stuhne.constants import GRAVITY, REFERENCE_DENSITY
from stuhne.diagnostics.budgets import potential_energy
from stuhne.pictures.style import picture
from stuhne.solvers.settings import Solver
from stuhne.stepping.tracer_step import TracerStep
from stuhne.verification.checks import Check, near
from stuhne.verification.tools import (
    EXPANSION,
    bare_model,
    plain_steps,
    slice_of,
    temperature_of,
)
from stuhne_base.arrays import Floats


def _mix_at_rest(model: Model, step: float) -> Iterator[dict[str, float]]:
    """Steps of the tracers alone, with the water held still."""
    water = TracerStep(model, Solver(tolerance=1e-12), lambda: None, None)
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
