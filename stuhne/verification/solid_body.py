"""Solid-body rotation on the sphere: as a steady flow, and as the carrier of a tracer."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

from forcing.calendar import DAY
from lonlat.sphere import EARTH_RADIUS, to_xyz
from meshgen.locate import to_nodes
from stuhne import Rotation, Solver
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture
from stuhne.stepping.tracers import TracerEquation
from stuhne.verification.checks import Check, order
from stuhne.verification.tools import (
    ADVECTION_FORMS,
    aquaplanet,
    bare_model,
    degrees_of,
    draw_convergence,
    flow_error,
    plain_steps,
)
from stuhne_base.arrays import Floats

#: Once round in 12 days, as in the tests of Williamson et al. (1992).
_TURN = 12 * DAY


def _turning_about(axis: Floats) -> Callable[[Floats, Floats], Floats]:
    """The streamfunction of solid-body rotation about an axis, once round in 12 days."""
    return lambda lon, lat: -2 * np.pi / _TURN * EARTH_RADIUS**2 * (to_xyz(lon, lat) @ axis)


def solid_body(full: bool, path: Path) -> Iterator[Check]:
    """Steady solid-body flow about the planet's axis, with that at several angles to the mesh."""
    levels, days = (range(3, 6), 5) if full else (range(2, 5), 1)
    errors: dict[str, list[float]] = {}
    for form, physics in ADVECTION_FORMS.items():
        for tilt in 0, 45, 90:
            rotation, found = Rotation(tilt=tilt), errors.setdefault(f"{form}, {tilt}°", [])
            for level in levels:
                model = bare_model(aquaplanet(level), rotation=rotation, **physics)
                model.set(streamfunction=_turning_about(rotation.axis))
                exact, per_day = model.state.velocity.copy(), 3 * 2 ** (level - 1)
                plain_steps(model, DAY / per_day, 1e-7).advance(days * per_day)
                found.append(flow_error(model.grid, model.state.velocity, exact))
            yield Check(
                f"{form}, tilt {tilt}°: velocity error, on the finest mesh", found[-1], high=0.01
            )
            yield Check(
                f"{form}, tilt {tilt}°: order of convergence",
                order(degrees_of(levels), found),
                low=1,
            )
    with picture(path, 6, 4.2) as figure:
        axes = figure.subplots()
        draw_convergence(axes, degrees_of(levels), errors, "spacing (°)")
        axes.set_title(f"Solid-body flow: velocity on day {days}")


def tracer_rotation(full: bool, path: Path) -> Iterator[Check]:
    """A smooth hill of tracer carried once round the sphere, over the poles, by a fixed flow."""
    levels = range(4, 7) if full else range(3, 6)
    turns = 1 if full else 0.25
    errors, smoothed, drift = [], [], 0.0
    for level in levels:
        grid = aquaplanet(level)
        model = bare_model(grid)

        def hill(centre: Floats, lon: Floats, lat: Floats, depth: Floats) -> Floats:
            return np.exp(8 * (to_xyz(lon, lat) @ centre - 1))

        model.set(
            temperature=partial(hill, to_xyz(90, 0)), streamfunction=_turning_about(to_xyz(0, 0))
        )
        tracers, steps = model.state.tracers, 8 * 2**level
        variance = grid.integral(tracers[0] ** 2)
        equation, change = TracerEquation(model, Solver(tolerance=1e-7)), np.zeros_like(tracers)
        equation.flow.prepare(model.state.velocity)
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
    yield Check("tracer error, on the finest mesh", errors[-1], high=0.05)
    yield Check("order of convergence", order(degrees_of(levels), errors), low=1)
    yield Check(
        "order of convergence of the means round the nodes",
        order(degrees_of(levels), smoothed),
        low=1.3,
    )
    yield Check("largest relative change of tracer variance", drift, high=1e-8)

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
        view.shade(
            axes,
            image,
            "Error, on the finest mesh",
            "of the height",
            cm.balance,
            Normalize(-top, top),
        )
        view.contour(axes, view.pixels.smooth(exact), np.array([0.1, 0.5, 0.9]))
