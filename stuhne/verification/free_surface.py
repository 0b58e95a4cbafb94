"""The conservation laws of the linear and z* free surfaces."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

from forcing.calendar import DAY
from stuhne import (
    Grid,
    LinearFreeSurface,
    Model,
    PartialCells,
    Simulation,
    Solver,
    SurfaceField,
    Tracer,
    ZStarFreeSurface,
    icosahedral_mesh,
)
from stuhne.diagnostics.budgets import total_energy
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near
from stuhne.verification.tools import bare_model, plain_steps


def free_surface(full: bool, path: Path) -> Iterator[Check]:
    """Conservation of energy, volume and tracers by each form of the free surface.

    The runs are over the real floor, with partial cells.
    """
    grid = Grid(
        icosahedral_mesh(4 if full else 2),
        (0, 100, 400, 1200, 2500, 5200),
        partial_cells=PartialCells(),
    )
    steps, drifts = 200 if full else 8, []
    model = bare_model(grid, free_surface=LinearFreeSurface())
    model.set(
        temperature=lambda lon, lat, depth: 25 * np.cos(np.radians(lat)) * np.exp(-depth / 800),
        sea_level=lambda lon, lat: np.sin(np.radians(2 * lon)) * np.cos(np.radians(lat)) ** 2,
    )
    simulation = plain_steps(model, 3600, 1e-12)
    reference = model.buoyancy.density_anomaly(model.state.tracers).copy()
    start = total_energy(model, simulation.plan, reference)
    for _ in range(steps):
        simulation.advance()
        drifts.append(abs(total_energy(model, simulation.plan, reference) - start))
    yield Check(
        "linear: largest change of energy ÷ K", max(drifts) / model.kinetic_energy, high=1e-9
    )

    rain, days = 1e-7, 100 if full else 6
    for surface in LinearFreeSurface(off_centring=0.1), ZStarFreeSurface():
        flux, dye = SurfaceField(value=rain), {"dye": Tracer(initial=3)}
        wet = Model(grid, free_surface=surface, freshwater_flux=flux, tracers=dye, restoring=None)
        forced = Simulation(wet, step="1d", solver=Solver(tolerance=1e-9))
        salt = forced.diagnostics()["salt"]
        forced.advance(days)
        now, name = forced.diagnostics(), surface.kind
        risen = np.average(wet.sea_level, weights=grid.mesh.area)
        yield near(
            f"{name}: rise of mean sea level ÷ depth of rain", risen / (rain * days * DAY), 1, 1e-11
        )
        yield Check(
            f"{name}: largest relative change of a uniform tracer",
            np.nanmax(abs(wet.tracer("dye") / 3 - 1)),
            high=1e-11,
        )
        yield Check(
            f"{name}: residual of the energy budget", now["energy_budget_residual"], high=1e-8
        )
        yield Check(f"{name}: residual of the heat budget", now["heat_budget_residual"], high=1e-14)
    yield Check("z-star: relative change of total salt", abs(now["salt"] / salt - 1), high=1e-14)
    with picture(path, 12, 4) as figure:
        lines, axes = figure.subplots(1, 2, width_ratios=[1, 1.6])
        lines.semilogy(np.arange(1, steps + 1), np.divide(drifts, model.kinetic_energy))
        lines.set(title="Linear: change of energy ÷ K", xlabel="hours")
        view, title = SphereMap.world(grid.mesh, 500), f"z*: sea level on day {days}"
        view.shade(axes, view.pixels.smooth(wet.sea_level), title, "m", cm.delta, Normalize())
