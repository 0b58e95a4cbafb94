"""Cases with a free surface."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize
from scipy.integrate import cumulative_trapezoid
from scipy.special import eval_legendre

from forcing.calendar import DAY
from lonlat.arrays import Floats
from lonlat.sphere import EARTH_RADIUS, EARTH_ROTATION, to_xyz
from meshgen.locate import Located
from stuhne import (
    BiharmonicViscosity,
    Grid,
    LinearFreeSurface,
    Model,
    PartialCells,
    Rotation,
    Simulation,
    Solver,
    SurfaceField,
    Tracer,
    ZStarFreeSurface,
    icosahedral_mesh,
    shallow_water,
)
from stuhne.constants import GRAVITY
from stuhne.diagnostics.budgets import total_energy
from stuhne.operators.vorticity import Vorticity
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near, order
from stuhne.verification.tools import bare_model, degrees_of, draw_convergence, plain_steps


def _rms(model: Model, values: Floats) -> float:
    return float(np.sqrt(np.average(values**2, weights=model.grid.mesh.area)))


def free_surface(full: bool, path: Path) -> Iterator[Check]:
    """What each form conserves, over the real floor with partial cells."""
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
        "linear: largest change of energy, over K", max(drifts) / model.kinetic_energy, high=1e-9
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
            f"{name}: rise of the mean level over the rain", risen / (rain * days * DAY), 1, 1e-11
        )
        yield Check(
            f"{name}: departure of a uniform tracer",
            np.nanmax(abs(wet.tracer("dye") / 3 - 1)),
            high=1e-11,
        )
        yield Check(
            f"{name}: residual of the energy budget", now["energy_budget_residual"], high=1e-8
        )
        yield Check(f"{name}: residual of the heat budget", now["heat_budget_residual"], high=1e-14)
    yield Check("z-star: change of the salt", abs(now["salt"] / salt - 1), high=1e-14)
    with picture(path, 12, 4) as figure:
        lines, axes = figure.subplots(1, 2, width_ratios=[1, 1.6])
        lines.semilogy(np.arange(1, steps + 1), np.divide(drifts, model.kinetic_energy))
        lines.set(title="Linear: change of energy, over K", xlabel="hours")
        view, title = SphereMap.world(grid.mesh, 500), f"z*: sea level on day {days}"
        view.shade(axes, view.pixels.smooth(wet.sea_level), title, "m", cm.delta, Normalize())


def gravity_waves(full: bool, path: Path) -> Iterator[Check]:
    """Without rotation a spherical harmonic of degree n rings at √(gH n(n + 1))/a."""
    levels, depth = range(3, 6) if full else range(2, 5), 4000.0
    errors: dict[str, list[float]] = {}
    for degree in 1, 3, 6:
        exact = np.sqrt(GRAVITY * depth * degree * (degree + 1)) / EARTH_RADIUS
        for level in levels:
            model = shallow_water(
                icosahedral_mesh(level), depth, rotation=None, free_surface=LinearFreeSurface()
            )
            mesh, steps = model.grid.mesh, 2**level
            mode = eval_legendre(degree, mesh.centres @ to_xyz(20, 35))
            model.set(sea_level=mode)
            plain_steps(model, np.pi / 2 / exact / steps, 1e-9).advance(steps)
            phase = np.arccos(mesh.area @ (mode * model.sea_level) / (mesh.area @ mode**2))
            ratio = phase / model.state.time / exact
            errors.setdefault(f"degree {degree}", []).append(abs(ratio - 1))
        yield near(f"degree {degree}: frequency over the exact one, finest", ratio, 1, 0.01)
        yield Check(
            f"degree {degree}: order",
            order(degrees_of(levels), errors[f"degree {degree}"]),
            low=1.8,
        )
    with picture(path, 6, 4) as figure:
        draw_convergence(axes := figure.subplots(), degrees_of(levels), errors, "spacing (°)")
        axes.set_title("Frequency of gravity waves; the step shrinks with the mesh")


def _balanced(model: Model, speed: float, axis: Floats) -> None:
    """Solid-body flow, and the surface that holds it up, which is at rest level on its equator."""
    drop = (EARTH_RADIUS * EARTH_ROTATION * speed + speed**2 / 2) / GRAVITY
    model.set(
        sea_level=lambda lon, lat: -drop * (to_xyz(lon, lat) @ axis) ** 2,
        streamfunction=lambda lon, lat: -speed * EARTH_RADIUS * (to_xyz(lon, lat) @ axis),
    )


def williamson_2(full: bool, path: Path) -> Iterator[Check]:
    """Steady geostrophic flow, at 45° to the mesh."""
    levels, days = (range(3, 6), 5) if full else (range(2, 5), 1)
    rotation, depth = Rotation(tilt=45), 2.94e4 / GRAVITY
    errors: dict[str, list[float]] = {"depth": []}
    for level in levels:
        model = shallow_water(icosahedral_mesh(level), depth, rotation=rotation)
        _balanced(model, 2 * np.pi * EARTH_RADIUS / (12 * DAY), rotation.axis)
        exact, per_day = model.sea_level, 3 * 2 ** (level - 1)
        plain_steps(model, DAY / per_day, 1e-7).advance(days * per_day)
        errors["depth"].append(_rms(model, model.sea_level - exact) / _rms(model, depth + exact))
    yield Check(f"ℓ₂ error of the depth on day {days}, finest", errors["depth"][-1], high=1e-3)
    yield Check("order", order(degrees_of(levels), errors["depth"]), low=1)
    with picture(path, 11, 3.8) as figure:
        lines, axes = figure.subplots(1, 2, width_ratios=[1, 1.6])
        draw_convergence(lines, degrees_of(levels), errors, "spacing (°)")
        view, top = SphereMap.world(model.grid.mesh, 500), abs(model.sea_level - exact).max()
        image = view.pixels.flat(model.sea_level - exact)
        view.shade(
            axes, image, f"Williamson 2: error on day {days}", "m", cm.balance, Normalize(-top, top)
        )


def williamson_5(full: bool, path: Path) -> Iterator[Check]:
    """Zonal flow onto a mountain. With no exact solution, each mesh is set against the next."""
    levels, days = (range(3, 6), 15) if full else (range(2, 5), 2)
    points, surfaces = icosahedral_mesh(4).centres, []
    for level in levels:
        mesh = icosahedral_mesh(level)
        longitude, latitude = mesh.lonlat
        mountain = 2000 * np.maximum(1 - np.hypot(longitude + 90, latitude - 30) / 20, 0)
        model = shallow_water(mesh, 5960 - mountain)
        _balanced(model, 20, to_xyz(0, 90))
        simulation = plain_steps(model, DAY / (per_day := 3 * 2 ** (level - 1)), 1e-6)
        energy = total_energy(model, simulation.plan)
        simulation.advance(days * per_day)
        surfaces.append(5960 + Located(mesh, points).smooth(model.sea_level))
    changes = np.linalg.norm(np.diff(surfaces, axis=0), axis=1) / np.linalg.norm(surfaces[-1])
    yield Check("ℓ₂ difference of the surface between the two finest", changes[-1], high=3e-3)
    yield Check(
        "order, from one mesh to the next", order(degrees_of(levels)[:-1], list(changes)), low=1
    )
    yield Check(
        "change of energy, finest",
        abs(total_energy(model, simulation.plan) / energy - 1),
        high=1e-3,
    )
    yield Check(
        "change of volume, finest", simulation.diagnostics()["volume_budget_residual"], high=1e-14
    )
    if full:  # the reference solution's chart has contours from 5050 to 5950 m
        yield Check("lowest surface (m)", surfaces[-1].min(), 5000, 5050)
        yield Check("highest surface (m)", surfaces[-1].max(), 5950, 6000)
    with picture(path, 8, 4.8) as figure:
        view, axes = SphereMap.world(mesh, 600), figure.subplots()
        image = view.pixels.smooth(5960 + model.sea_level)
        view.shade(
            axes, image, f"Williamson 5: the surface on day {days}", "m", cm.deep_r, Normalize()
        )
        view.contour(axes, image, np.arange(5050.0, 6000, 50))


def _jet(latitude: Floats) -> Floats:
    """Of Galewsky et al. (2004), for radians."""
    south, north = np.pi / 7, np.pi / 2 - np.pi / 7
    inside = np.minimum((latitude - south) * (latitude - north), -1e-9)
    return 80 * np.exp(1 / inside + 4 / (north - south) ** 2)


def galewsky(full: bool, path: Path) -> Iterator[Check]:
    """A bump on an unstable jet sends out gravity waves, and after days rolls the jet up."""
    level, step = (6, 600) if full else (4, 1800)
    mesh, line = icosahedral_mesh(level), np.linspace(-np.pi / 2, np.pi / 2, 4001)
    jet, (longitude, latitude) = _jet(line), np.radians(mesh.lonlat)
    turning = 2 * EARTH_ROTATION * np.sin(line) + np.tan(line) * jet / EARTH_RADIUS
    height, psi = (
        -EARTH_RADIUS * cumulative_trapezoid(each, line, initial=0)
        for each in (turning * jet / GRAVITY, jet)
    )
    balanced = np.interp(latitude, line, height)
    balanced -= np.average(balanced, weights=mesh.area)
    bump = (
        120
        * np.cos(latitude)
        * np.exp(-((3 * longitude) ** 2) - (15 * (np.pi / 4 - latitude)) ** 2)
    )
    model = shallow_water(mesh, 1e4, biharmonic=BiharmonicViscosity(velocity=0.1))
    model.set(
        sea_level=balanced + bump,
        streamfunction=lambda lon, lat: np.interp(np.radians(lat), line, psi),
    )
    simulation = plain_steps(model, step, 1e-6)
    simulation.advance(4 * 3600 // step)
    # The paper's converged values, of its runs with a viscosity of 1e5 m²/s or with none.
    yield near("least depth after 4 h (m)", 1e4 + model.sea_level.min(), 9052, 0.005)
    yield near("greatest depth after 4 h (m)", 1e4 + model.sea_level.max(), 10182, 0.002)
    days = 6 if full else 1
    simulation.advance((days * DAY - model.state.time) // step)
    vorticity = Vorticity(model.grid, no_slip=False)(model.state.velocity)[:, 0]
    yield Check(
        "residual of the energy budget",
        simulation.diagnostics()["energy_budget_residual"],
        high=1e-4,
    )
    if full:
        yield Check("greatest vorticity on day 6 (1e-5/s)", 1e5 * vorticity.max(), 9, 16)
        yield Check("least vorticity on day 6 (1e-5/s)", 1e5 * vorticity.min(), -12, -7)
    with picture(path, 6, 6.4) as figure:
        view = SphereMap.around(mesh, 0, 90, 75, 700)
        title, image = (
            f"The Galewsky jet: vorticity on day {days}",
            view.pixels.linear(1e5 * vorticity),
        )
        view.shade(figure.subplots(), image, title, "1e-5/s", cm.balance, Normalize(-14, 14))
