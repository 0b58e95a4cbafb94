"""Shallow-water tests 2 and 5 of Williamson et al. (1992)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

from forcing.calendar import DAY
from lonlat.sphere import EARTH_RADIUS, EARTH_ROTATION, to_xyz
from meshgen.locate import Located
from stuhne import Model, Rotation, icosahedral_mesh, shallow_water
from stuhne.constants import GRAVITY
from stuhne.diagnostics.budgets import total_energy
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, order
from stuhne.verification.spectral_model import SpectralLayer
from stuhne.verification.tools import degrees_of, draw_convergence, plain_steps
from stuhne_base.arrays import Floats


def _rms(model: Model, values: Floats) -> float:
    """The root mean square of a field, weighted by area."""
    return float(np.sqrt(np.average(values**2, weights=model.grid.mesh.area)))


def _drop(speed: float) -> float:
    """The fall of the surface from equator to pole that balances a solid-body flow, in metres."""
    return (EARTH_RADIUS * EARTH_ROTATION * speed + speed**2 / 2) / GRAVITY


def _balanced(model: Model, speed: float, axis: Floats) -> None:
    """Set a solid-body flow about an axis, and the sea level that balances it."""
    model.set(
        sea_level=lambda lon, lat: -_drop(speed) * (to_xyz(lon, lat) @ axis) ** 2,
        streamfunction=lambda lon, lat: -speed * EARTH_RADIUS * (to_xyz(lon, lat) @ axis),
    )


def williamson_2(full: bool, path: Path) -> Iterator[Check]:
    """Test 2: steady geostrophic flow, here at 45° to the mesh."""
    levels, days = (range(3, 6), 5) if full else (range(2, 5), 1)
    rotation, depth = Rotation(tilt=45), 2.94e4 / GRAVITY
    errors: dict[str, list[float]] = {"depth": []}
    for level in levels:
        model = shallow_water(icosahedral_mesh(level), depth, rotation=rotation)
        _balanced(model, 2 * np.pi * EARTH_RADIUS / (12 * DAY), rotation.axis)
        exact, per_day = model.sea_level, 3 * 2 ** (level - 1)
        plain_steps(model, DAY / per_day, 1e-7).advance(days * per_day)
        errors["depth"].append(_rms(model, model.sea_level - exact) / _rms(model, depth + exact))
    yield Check(
        f"ℓ₂ error of the depth on day {days}, on the finest mesh", errors["depth"][-1], high=1e-3
    )
    yield Check("order of convergence", order(degrees_of(levels), errors["depth"]), low=1)
    with picture(path, 11, 3.8) as figure:
        lines, axes = figure.subplots(1, 2, width_ratios=[1, 1.6])
        draw_convergence(lines, degrees_of(levels), errors, "spacing (°)")
        view, top = SphereMap.world(model.grid.mesh, 500), abs(model.sea_level - exact).max()
        image = view.pixels.flat(model.sea_level - exact)
        view.shade(
            axes, image, f"Williamson 2: error on day {days}", "m", cm.balance, Normalize(-top, top)
        )


def _mountain(longitude: Floats, latitude: Floats) -> Floats:
    """The height of test 5's conical mountain, in metres."""
    return np.asarray(2000 * np.maximum(1 - np.hypot(longitude + 90, latitude - 30) / 20, 0))


def williamson_5(full: bool, path: Path) -> Iterator[Check]:
    """Test 5: zonal flow onto a mountain, against a spectral solution."""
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
    yield Check(f"ℓ₂ error of the surface on day {days}, on the finest mesh", errors[-1], high=2e-3)
    change = exact.rms(exact.surface - start) / exact.rms(exact.surface)
    yield Check(
        "that error ÷ change of the surface since the start",
        errors[-1] / change,
        high=0.2 if full else 0.4,
    )
    yield Check("order of convergence", order(degrees_of(levels), errors), low=1)
    drift = abs(total_energy(model, simulation.plan) / energy - 1)
    yield Check("relative change of energy, on the finest mesh", drift, high=1e-3)
    residual = simulation.diagnostics()["volume_budget_residual"]
    yield Check("relative change of volume, on the finest mesh", residual, high=1e-14)
    with picture(path, 11, 3.8) as figure:
        lines, axes = figure.subplots(1, 2, width_ratios=[1, 1.6])
        draw_convergence(lines, degrees_of(levels), {"surface": errors}, "spacing (°)")
        view, title = SphereMap.world(mesh, 500), f"Williamson 5: the surface on day {days}"
        image = view.pixels.smooth(depth + model.sea_level)
        view.shade(axes, image, title, "m", cm.deep_r, Normalize())
        view.contour(axes, image, np.arange(5050.0, 6000, 50))
