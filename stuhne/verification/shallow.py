"""Cases with a free surface."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize
from scipy.integrate import cumulative_trapezoid
from scipy.special import eval_legendre

from forcing.calendar import DAY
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
from stuhne.verification.spectral import SpectralLayer
from stuhne.verification.tools import bare_model, degrees_of, draw_convergence, plain_steps
from stuhne_base.arrays import Floats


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


def _drop(speed: float) -> float:
    """Of the surface from equator to pole, that holds up a solid-body flow."""
    return (EARTH_RADIUS * EARTH_ROTATION * speed + speed**2 / 2) / GRAVITY


def _balanced(model: Model, speed: float, axis: Floats) -> None:
    model.set(
        sea_level=lambda lon, lat: -_drop(speed) * (to_xyz(lon, lat) @ axis) ** 2,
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


def _mountain(longitude: Floats, latitude: Floats) -> Floats:
    return np.asarray(2000 * np.maximum(1 - np.hypot(longitude + 90, latitude - 30) / 20, 0))


def williamson_5(full: bool, path: Path) -> Iterator[Check]:
    """Zonal flow onto a mountain, against a spectral solution."""
    levels, days, degree = (range(3, 6), 15, 63) if full else (range(2, 5), 2, 31)
    exact, speed, depth = SpectralLayer(degree), 20, 5960
    sine, floor = exact.points[..., 2], _mountain(exact.longitude, exact.latitude)
    start = depth - _drop(speed) * sine**2
    exact.set(speed * np.sqrt(1 - sine**2), start, floor)
    exact.advance(days * DAY)
    errors = []
    for level in levels:
        mesh, per_day = icosahedral_mesh(level), 3 * 2 ** (level - 1)
        model = shallow_water(mesh, depth - _mountain(*mesh.lonlat))
        _balanced(model, speed, to_xyz(0, 90))
        simulation = plain_steps(model, DAY / per_day, 1e-6)
        energy = total_energy(model, simulation.plan)
        simulation.advance(days * per_day)
        surface = depth + Located(mesh, exact.points).smooth(model.sea_level)
        errors.append(exact.rms(surface - exact.surface) / exact.rms(exact.surface))
    yield Check(f"ℓ₂ error of the surface on day {days}, finest", errors[-1], high=2e-3)
    change = exact.rms(exact.surface - start) / exact.rms(exact.surface)
    yield Check(
        "that over its change since the start", errors[-1] / change, high=0.2 if full else 0.4
    )
    yield Check("order", order(degrees_of(levels), errors), low=1)
    drift = abs(total_energy(model, simulation.plan) / energy - 1)
    yield Check("change of energy, finest", drift, high=1e-3)
    residual = simulation.diagnostics()["volume_budget_residual"]
    yield Check("change of volume, finest", residual, high=1e-14)
    with picture(path, 11, 3.8) as figure:
        lines, axes = figure.subplots(1, 2, width_ratios=[1, 1.6])
        draw_convergence(lines, degrees_of(levels), {"surface": errors}, "spacing (°)")
        view, title = SphereMap.world(mesh, 500), f"Williamson 5: the surface on day {days}"
        image = view.pixels.smooth(depth + model.sea_level)
        view.shade(axes, image, title, "m", cm.deep_r, Normalize())
        view.contour(axes, image, np.arange(5050.0, 6000, 50))


class _Jet:
    """Of Galewsky et al. (2004). Its functions take degrees."""

    depth = 1e4

    def __init__(self) -> None:
        self._line = line = np.linspace(-np.pi / 2, np.pi / 2, 4001)
        south, north = np.pi / 7, np.pi / 2 - np.pi / 7
        inside = np.minimum((line - south) * (line - north), -1e-9)
        self._speed = speed = 80 * np.exp(1 / inside + 4 / (north - south) ** 2)
        turning = 2 * EARTH_ROTATION * np.sin(line) + np.tan(line) * speed / EARTH_RADIUS
        self._height, self._psi = -EARTH_RADIUS * cumulative_trapezoid(
            [turning * speed / GRAVITY, speed], line, initial=0
        )
        self._height -= np.average(self._height, weights=np.cos(line))

    def east(self, latitude: Floats) -> Floats:
        return np.interp(np.radians(latitude), self._line, self._speed)

    def streamfunction(self, longitude: Floats, latitude: Floats) -> Floats:
        return np.interp(np.radians(latitude), self._line, self._psi)

    def sea_level(self, longitude: Floats, latitude: Floats) -> Floats:
        x, y = np.radians(longitude), np.radians(latitude)
        bump = 120 * np.cos(y) * np.exp(-((3 * x) ** 2) - (15 * (np.pi / 4 - y)) ** 2)
        return np.asarray(np.interp(y, self._line, self._height) + bump)


def galewsky(full: bool, path: Path) -> Iterator[Check]:
    """A bump on an unstable jet sends out gravity waves, and after days rolls the jet up."""
    level, step, hours, degree = (6, 900, 144, 85) if full else (4, 1800, 12, 42)
    jet, viscosity, exact = _Jet(), 1e14, SpectralLayer(degree)
    exact.set(jet.east(exact.latitude), jet.depth + jet.sea_level(exact.longitude, exact.latitude))
    mesh = icosahedral_mesh(level)
    model = shallow_water(mesh, jet.depth, biharmonic=BiharmonicViscosity(viscosity=viscosity))
    model.set(sea_level=jet.sea_level, streamfunction=jet.streamfunction)
    simulation, points = plain_steps(model, step, 1e-6), Located(mesh, exact.points)

    simulation.advance(4 * 3600 // step)
    exact.advance(4 * 3600, viscosity)
    for name, extreme, margin in ("least", np.min, 0.005), ("greatest", np.max, 0.002):
        found = jet.depth + extreme(model.sea_level)
        yield near(f"{name} depth after 4 h (m)", found, float(extreme(exact.surface)), margin)

    simulation.advance((hours - 4) * 3600 // step)
    exact.advance((hours - 4) * 3600, viscosity)
    spin = points.linear(Vorticity(model.grid, no_slip=False)(model.state.velocity)[:, 0])
    error = exact.rms(spin - exact.vorticity) / exact.rms(exact.vorticity)
    # By day 6 the instability has grown from the mesh's own errors too, so this is only reported.
    yield Check(f"ℓ₂ error of the vorticity after {hours} h", error, high=np.inf if full else 0.3)
    for name, extreme in ("least", np.min), ("greatest", np.max):
        expected = 1e5 * float(extreme(exact.vorticity))
        yield near(f"{name} vorticity then (1e-5/s)", 1e5 * extreme(spin), expected, 0.25)
    residual = simulation.diagnostics()["energy_budget_residual"]
    yield Check("residual of the energy budget", residual, high=1e-3 if full else 1e-4)
    with picture(path, 11, 5) as figure:
        fields = {"The model": spin, f"Spectral, to degree {degree}": exact.vorticity}
        for axes, (name, field) in zip(figure.subplots(2), fields.items(), strict=True):
            place, norm = (exact.longitude, exact.latitude), Normalize(-12, 12)
            image = axes.pcolormesh(*place, 1e5 * field, cmap=cm.balance, norm=norm)
            axes.set(title=f"{name}: vorticity after {hours} h", ylim=(15, 75), ylabel="°N")
        axes.set_xlabel("°E")
        figure.colorbar(image, ax=figure.axes, label="1e-5/s", extend="both", aspect=30, pad=0.02)
