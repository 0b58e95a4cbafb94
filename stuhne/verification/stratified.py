"""Cases that turn on buoyancy."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from cmocean import cm

from forcing.calendar import DAY
from meshgen.locate import Located
from stuhne import (
    ConstantHorizontalMixing,
    ConstantVerticalMixing,
    Grid,
    Model,
    Simulation,
    Thermocline,
    icosahedral_mesh,
)
from stuhne.operators.flow import speed
from stuhne.pictures.style import picture
from stuhne.solvers.projection import Projection
from stuhne.verification.checks import Check, near, order
from stuhne.verification.tools import (
    bare_model,
    draw_convergence,
    flow_error,
    plain_steps,
    slice_of,
    temperature_of,
)


def internal_wave(full: bool, path: Path) -> Iterator[Check]:
    """The first mode of uniform stratification, without rotation, for a period and a quarter."""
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
    yield near("speed over NH/π, finest", ratio, 1, 0.005)
    yield Check("order of speed", order(spacings, errors["speed"]), low=1.8)
    yield Check("order of velocity", order(spacings, errors["velocity"]), low=1)
    with picture(path, 6, 4) as figure:
        axes = figure.subplots()
        draw_convergence(axes, spacings, errors, "spacing (km); the levels thin with it")
        axes.set_title("An internal wave, after 1¼ periods")


def lock_exchange(full: bool, path: Path) -> Iterator[Check]:
    """Dense and light water side by side in a flume, with fixed mixing as the mesh is refined."""
    length, depth, reduced_gravity = 64e3, 20.0, 0.05
    counts, hours = ((64, 128, 256, 512), 12) if full else ((32, 64, 128), 6)
    exact = 0.5 * np.sqrt(reduced_gravity * depth)
    x = np.linspace(0.01, 0.99, 2000) * length
    flows = []
    for count in counts:
        grid = slice_of(length, count, depth, 20, periodic=False)
        model = bare_model(
            grid,
            rotation=None,
            horizontal_mixing=ConstantHorizontalMixing(viscosity=200, diffusivity=100),
            vertical_mixing=ConstantVerticalMixing(viscosity=1e-4, diffusivity=0),
        )
        model.set(
            temperature=lambda x, y, z: temperature_of(reduced_gravity / 2 * np.tanh(x / 1e3 - 32))
        )
        line = Located(grid.mesh, grid.mesh.points(x, 0.4 * grid.mesh.nodes[:, 1].max()))
        simulation, fronts = plain_steps(model, 3840 * 2 / count, 1e-5), []
        for _ in range(2):
            simulation.advance(hours * 1800 // simulation.plan.step)
            section = np.array([line.smooth(level) for level in model.temperature.T])
            fronts.append(x[section[-1] < 0].max())
        flows.append(np.array([line.smooth(level) for level in model.velocity[0].T]))
        front_speed = (fronts[1] - fronts[0]) / (hours * 1800)
        quantity = f"speed of the front over ½√(g′H), at {length / count:g} m"
        if count > counts[0]:
            yield near(quantity, front_speed / exact, 1, 0.1)
    changes = [float(np.linalg.norm(a - b) / np.linalg.norm(b)) for a, b in pairwise(flows)]
    spacings = [length / count for count in counts[:-1]]
    yield Check("order of velocity, from one mesh to the next", order(spacings, changes), low=1)
    with picture(path, 11, 3.6) as figure:
        axes, lines = figure.subplots(1, 2, width_ratios=[2, 1])
        image = axes.pcolormesh(x / 1e3, grid.depths, section, cmap=cm.thermal)
        for side in -1, 1:
            axes.axvline((length / 2 + side * exact * hours * 3600) / 1e3, color="w", linestyle=":")
        title = f"Lock exchange after {hours} h; dotted, ½√(g′H)"
        axes.set(title=title, xlabel="x (km)", ylabel="depth (m)", ylim=(depth, 0))
        figure.colorbar(image, label="°C", pad=0.01)
        draw_convergence(lines, spacings, {"velocity": changes}, "spacing (m)")


def time_order(full: bool, path: Path) -> Iterator[Check]:
    """A warm pool adjusts in a fast current, with friction. Each step is set against its half."""
    grid = Grid(icosahedral_mesh(3 if full else 2), (0, 300, 1000, 2000, 4000), 4000)
    steps = (1200, 600, 300, 150) if full else (3600, 1800, 900, 450)
    errors = {}
    for scheme, least in ("staggered", 1.9), ("total-energy", 1.9), ("first-order", 0.9):
        flows = []
        for step in steps:
            model = bare_model(
                grid,
                horizontal_mixing=ConstantHorizontalMixing(viscosity=1e6, diffusivity=1e6),
                vertical_mixing=ConstantVerticalMixing(viscosity=0.1, diffusivity=0.1),
            )
            model.set(
                temperature=lambda lon, lat, z: (
                    np.exp(-z / 1000) * (20 + 10 * np.exp(-(lon**2 + (lat - 20) ** 2) / 900))
                ),
                east=lambda lon, lat, z: 20 * np.cos(np.radians(lat)),
            )
            plain_steps(model, step, 1e-11, scheme=scheme).advance(DAY // step)
            flows.append(model.state.velocity)
        errors[scheme] = [flow_error(grid, a, b) for a, b in pairwise(flows)]
        yield Check(f"order of {scheme}", order(steps[:-1], errors[scheme]), least, least + 0.5)
    with picture(path, 6, 4) as figure:
        axes = figure.subplots()
        draw_convergence(axes, steps[:-1], errors, "step (s)")
        axes.set_title("Velocity after a day, against half the step")


def rest(full: bool, path: Path) -> Iterator[Check]:
    """Level isotherms over the real floor, with UNESCO density and no vertical diffusion."""
    level, days = (5, 100) if full else (3, 20)
    grid = Grid(icosahedral_mesh(level))
    speeds: dict[str, list[float]] = {}
    for name, warming in ("level", 0.0), ("with a nudge of 1e-6 °C", 1e-6):
        mixing = ConstantVerticalMixing(diffusivity=0)
        model = Model(
            grid, vertical_mixing=mixing, wind=None, hydrography=Thermocline(), restoring=None
        )
        model.set(temperature=model.temperature + warming * grid.mesh.centres[:, :1])
        simulation = Simulation(model, damped_steps=0)
        for _ in range(days // 5):
            simulation.advance(5)
            speeds.setdefault(name, []).append(speed(grid, model.state.velocity).max())
        limits = (1e-10, 1e-5) if warming else (0, 1e-11)
        yield Check(f"top speed in {days} days (m/s), {name}", max(speeds[name]), *limits)
    with picture(path, 6, 3.6) as figure:
        axes = figure.subplots()
        for name, values in speeds.items():
            axes.plot(5 * np.arange(1, len(values) + 1), values, label=name)
        axes.set(title="A stratified ocean at rest", xlabel="days", ylabel="top speed (m/s)")
        axes.legend()
