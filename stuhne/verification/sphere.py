"""Exact solutions for one level on the whole sphere."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cmocean import cm
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from forcing.calendar import DAY
from lonlat.sphere import EARTH_RADIUS, EARTH_ROTATION, to_xyz
from meshgen.locate import to_nodes
from stuhne import Grid, Model, Rotation, Solver, VectorInvariantAdvection, icosahedral_mesh
from stuhne.diagnostics.transports import Transports
from stuhne.operators.flow import from_streamfunction
from stuhne.operators.vorticity import Vorticity
from stuhne.pictures.maps import SphereMap, colour_bar
from stuhne.pictures.style import picture
from stuhne.stepping.tracers import TracerEquation
from stuhne.verification.checks import Check, order
from stuhne.verification.tools import (
    bare_model,
    degrees_of,
    draw_convergence,
    flow_error,
    plain_steps,
)
from stuhne_base.arrays import Floats

_DEPTH = 1000.0
#: Once round in 12 days, as in the tests of Williamson et al. (1992).
_TURN = 12 * DAY
_FORMS: dict[str, dict[str, Any]] = {
    "flux form": {},
    "vector-invariant": {"advection": VectorInvariantAdvection()},
}

Streamfunction = Callable[[Floats, Floats], Floats]


def _aquaplanet(level: int, curved_edges: bool = False) -> Grid:
    return Grid(icosahedral_mesh(level), (0, _DEPTH), _DEPTH, curved_edges=curved_edges)


def _turning_about(axis: Floats) -> Streamfunction:
    return lambda lon, lat: -2 * np.pi / _TURN * EARTH_RADIUS**2 * (to_xyz(lon, lat) @ axis)


def solid_body(full: bool, path: Path) -> Iterator[Check]:
    """Steady flow round the planet's axis, with that axis at several angles to the mesh."""
    levels, days = (range(3, 6), 5) if full else (range(2, 5), 1)
    errors: dict[str, list[float]] = {}
    for form, physics in _FORMS.items():
        for tilt in 0, 45, 90:
            rotation, found = Rotation(tilt=tilt), errors.setdefault(f"{form}, {tilt}°", [])
            for level in levels:
                model = bare_model(_aquaplanet(level), rotation=rotation, **physics)
                model.set(streamfunction=_turning_about(rotation.axis))
                exact, per_day = model.state.velocity.copy(), 3 * 2 ** (level - 1)
                plain_steps(model, DAY / per_day, 1e-7).advance(days * per_day)
                found.append(flow_error(model.grid, model.state.velocity, exact))
            yield Check(f"{form}, tilt {tilt}°: velocity error, finest", found[-1], high=0.01)
            yield Check(f"{form}, tilt {tilt}°: order", order(degrees_of(levels), found), low=1)
    with picture(path, 6, 4.2) as figure:
        axes = figure.subplots()
        draw_convergence(axes, degrees_of(levels), errors, "spacing (°)")
        axes.set_title(f"Solid-body flow: velocity on day {days}")


_WAVE_RATE = 7.848e-6
_WAVE_DRIFT = (28 * _WAVE_RATE - 2 * EARTH_ROTATION) / 30  # rad/s, for wave number 4


def _wave(seconds: float, longitude: Floats, latitude: Floats) -> Floats:
    phase = 4 * (np.radians(longitude) - _WAVE_DRIFT * seconds)
    ripple = np.cos(np.radians(latitude)) ** 4 * np.cos(phase)
    return EARTH_RADIUS**2 * _WAVE_RATE * np.sin(np.radians(latitude)) * (ripple - 1)


def _streamfunction_error(model: Model, exact: Streamfunction) -> float:
    mesh = model.grid.mesh
    found = Transports(model, {}).barotropic_streamfunction() * 1e6 / _DEPTH
    expected = exact(*mesh.coordinates_of(mesh.nodes))
    return float(np.std(found - expected) / np.std(expected))


def rossby_haurwitz(full: bool, path: Path) -> Iterator[Check]:
    """Wave 4, which under a rigid lid keeps its shape and drifts east by 12.2° a day."""
    levels, days = (range(3, 7), 5) if full else (range(2, 5), 2)
    runs = {form: (physics, False) for form, physics in _FORMS.items()}
    runs["flux form, curved edges"] = {}, True
    exact, shown = partial(_wave, days * DAY), min(levels[-1], 5)
    errors: dict[str, list[float]] = {}
    vorticities = {}
    for form, (physics, curved) in runs.items():
        mended, of_psi, of_flow = form == "vector-invariant", [], errors.setdefault(form, [])
        for level in levels:
            model = bare_model(grid := _aquaplanet(level, curved), **physics)
            model.set(streamfunction=partial(_wave, 0))
            vorticity, per_day = Vorticity(grid, no_slip=False), 3 * 2**level
            before = np.sum(vorticity.area * vorticity(model.state.velocity) ** 2)
            plain_steps(model, DAY / per_day, 1e-6).advance(days * per_day)
            of_flow.append(flow_error(grid, model.state.velocity, from_streamfunction(grid, exact)))
            of_psi.append(_streamfunction_error(model, exact))
            if level == shown:
                spin = vorticity(model.state.velocity)
                vorticities[form] = grid.mesh, spin[:, 0]
                growth = np.sum(vorticity.area * spin**2) / before - 1
        spacings = degrees_of(levels)
        free = np.inf
        yield Check(f"{form}: velocity error, finest", of_flow[-1])
        yield Check(f"{form}: order of velocity", order(spacings, of_flow), 1 if mended else -free)
        yield Check(f"{form}: order of ψ", order(spacings, of_psi), 1.7 if mended else -free)
        limits = (-0.01, 0.01) if mended else (-free, free)
        yield Check(f"{form}: growth of enstrophy at level {shown}", growth, *limits)

    with picture(path, 12, 4) as figure:
        lines, *maps = figure.subplots(1, 3, width_ratios=[1.2, 1, 1])
        draw_convergence(lines, spacings, errors, "spacing (°)")
        lines.set_title(f"Rossby–Haurwitz wave 4: velocity on day {days}")
        scale = ScalarMappable(Normalize(-10, 10), cm.balance)
        for axes, form in zip(maps, _FORMS, strict=True):
            mesh, values = vorticities[form]
            view = SphereMap.around(mesh, 0, 30, 75, 500)
            view.paint(axes, view.pixels.linear(1e5 * values), form, scale)
        colour_bar(maps, scale, f"vorticity at level {shown} (1e-5/s)")


def tracer_rotation(full: bool, path: Path) -> Iterator[Check]:
    """A smooth hill carried once round the sphere, over the poles, by a given flow."""
    levels = range(4, 7) if full else range(3, 6)
    turns = 1 if full else 0.25
    errors, smoothed, drift = [], [], 0.0
    for level in levels:
        grid = _aquaplanet(level)
        model = bare_model(grid)

        def hill(centre: Floats, lon: Floats, lat: Floats, depth: Floats) -> Floats:
            return np.exp(8 * (to_xyz(lon, lat) @ centre - 1))

        model.set(
            temperature=partial(hill, to_xyz(90, 0)), streamfunction=_turning_about(to_xyz(0, 0))
        )
        tracers, steps = model.state.tracers, 8 * 2**level
        variance = grid.integral(tracers[0] ** 2)
        equation, change = TracerEquation(model, Solver(tolerance=1e-7)), np.zeros_like(tracers)
        equation.carrier.prepare(model.state.velocity)
        for _ in range(round(turns * steps)):
            equation.solve(
                tracers, grid.cell_field(), _TURN / steps / 2, change, grid.cell_field(2)
            )
            tracers += 2 * change
        exact = hill(to_xyz(90, 360 * turns), *grid.mesh.lonlat, grid.depths)
        misfit = tracers[0, :, 0] - exact
        errors.append(float(np.sqrt(grid.mesh.area @ misfit**2 / (grid.mesh.area @ exact**2))))
        smoothed.append(
            float(
                np.linalg.norm(to_nodes(grid.mesh, misfit))
                / np.linalg.norm(to_nodes(grid.mesh, exact))
            )
        )
        drift = max(drift, abs(grid.integral(tracers[0] ** 2) / variance - 1))
    yield Check("error of the tracer, finest", errors[-1], high=0.05)
    yield Check("order", order(degrees_of(levels), errors), low=1)
    yield Check("order of the means round the nodes", order(degrees_of(levels), smoothed), low=1.3)
    yield Check("largest change of variance", drift, high=1e-8)

    with picture(path, 9, 4) as figure:
        lines, axes = figure.subplots(1, 2)
        draw_convergence(
            lines,
            degrees_of(levels),
            {"triangles": errors, "means round the nodes": smoothed},
            "spacing (°)",
        )
        lines.set_title(f"A hill carried {360 * turns:g}° round the sphere")
        view, top = SphereMap.around(grid.mesh, 90, 90 * (turns < 1), 75, 500), abs(misfit).max()
        image = view.pixels.flat(misfit)
        view.shade(axes, image, "Error, finest", "of the height", cm.balance, Normalize(-top, top))
        view.contour(axes, view.pixels.smooth(exact), np.array([0.1, 0.5, 0.9]))
