"""Internal and surface gravity waves against their exact speeds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import eval_legendre

from lonlat.sphere import EARTH_RADIUS, to_xyz
from stuhne import LinearFreeSurface, icosahedral_mesh, shallow_water
from stuhne.constants import GRAVITY
from stuhne.pictures.style import picture
from stuhne.solvers.projection import Projection
from stuhne.verification.checks import Check, near, order
from stuhne.verification.tools import (
    bare_model,
    degrees_of,
    draw_convergence,
    flow_error,
    plain_steps,
    slice_of,
    temperature_of,
)


def internal_wave(full: bool, path: Path) -> Iterator[Check]:
    """The first internal mode of uniform stratification, against its speed NH/π.

    It runs without rotation, for a period and a quarter.
    """
    length, depth, frequency, amplitude = 1e5, 1000.0, np.pi * 1e-3, 1e-5
    exact_speed, along, down = frequency * depth / np.pi, 2 * np.pi / length, np.pi / depth
    counts = (32, 64, 128) if full else (16, 32, 64)
    errors: dict[str, list[float]] = {"speed": [], "velocity": []}
    for count in counts:
        grid = slice_of(length, count, depth, count // 2, periodic=True)
        model, mesh = bare_model(grid, rotation=None), grid.mesh
        model.set(
            temperature=lambda x, y, z: temperature_of(
                -(frequency**2) * z + amplitude * frequency * np.sin(down * z) * np.cos(along * x)
            )
        )
        x, normal = (mesh.on_edges(each)[:, :1] for each in (mesh.side_midpoint, mesh.side_normal))
        wave = amplitude * normal * np.exp(1j * along * x) * grid.pad(np.cos(down * grid.depths))
        model.state.velocity[:] = wave.real
        Projection(model.grid).apply(model.state.velocity)
        plain_steps(model, length / exact_speed / (5 * count), 1e-11).advance(25 * count // 4)
        u, turned = model.state.velocity, along * exact_speed * model.state.time
        wave *= np.exp(-1j * turned)
        ratio = 1 + np.arctan2(grid.inner(u, wave.imag), grid.inner(u, wave.real)) / turned
        errors["speed"].append(abs(ratio - 1))
        errors["velocity"].append(flow_error(grid, u, wave.real))
    spacings = [length / count / 1e3 for count in counts]
    yield near("wave speed ÷ (NH/π), on the finest mesh", ratio, 1, 0.005)
    yield Check("order of convergence of wave speed", order(spacings, errors["speed"]), low=1.8)
    yield Check("order of convergence of velocity", order(spacings, errors["velocity"]), low=1)
    with picture(path, 6, 4) as figure:
        axes = figure.subplots()
        draw_convergence(axes, spacings, errors, "spacing (km); the levels thin with it")
        axes.set_title("An internal wave, after 1¼ periods")


def gravity_waves(full: bool, path: Path) -> Iterator[Check]:
    """Surface gravity waves on a sphere without rotation, against their exact frequencies.

    A spherical harmonic of degree n oscillates at √(gH n(n + 1))/a.
    """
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
        yield near(
            f"degree {degree}: frequency ÷ exact frequency, on the finest mesh", ratio, 1, 0.01
        )
        yield Check(
            f"degree {degree}: order of convergence",
            order(degrees_of(levels), errors[f"degree {degree}"]),
            low=1.8,
        )
    with picture(path, 6, 4) as figure:
        draw_convergence(axes := figure.subplots(), degrees_of(levels), errors, "spacing (°)")
        axes.set_title("Frequency of gravity waves; the step shrinks with the mesh")
