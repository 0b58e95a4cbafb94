"""Steady wind-driven flow against exact linear solutions: Munk's gyre and Ekman's spiral."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from forcing.calendar import DAY
from stuhne import (
    BetaPlane,
    ConstantHorizontalMixing,
    ConstantVerticalMixing,
    Grid,
    GyreWind,
    JetWind,
    Model,
    rectangular_mesh,
)
from stuhne.constants import REFERENCE_DENSITY, SVERDRUP
from stuhne.diagnostics.transports import Transports
from stuhne.operators.flow import from_streamfunction
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near, order
from stuhne.verification.tools import bare_model, draw_convergence, flow_error, plain_steps
from stuhne_base.arrays import Floats

_BETA = 2e-11
_DEPTH = 1000.0


BASIN = 1.2e6
_VISCOSITY = _BETA * 1e5**3  # a Munk layer of 100 km
_WEAK_STRESS = 1e-5

Walls = Literal["no-slip", "free-slip"]


def _settle(model: Model, step: float, steps: int) -> None:
    """Go to the steady state by long steps of backward Euler."""
    plain_steps(model, step, 1e-7, damped_steps=steps).advance(steps)


def munk_profile(walls: Walls, viscosity: float = _VISCOSITY) -> Callable[[Floats], Floats]:
    """The profile F of the exact solution ψ = F(x) sin(πy/L) of βψₓ = curl τ/(ρ₀H) + ν∇⁴ψ."""
    wave = np.pi / BASIN
    particular = _WEAK_STRESS / (REFERENCE_DENSITY * _DEPTH * viscosity * wave**3)
    rates = np.roots([1, 0, -2 * wave**2, -_BETA / viscosity, wave**4])

    def modes(x: Floats) -> Floats:  # each is 1 at the wall from which it decays
        return np.exp(rates * (x[..., None] - BASIN * (rates.real > 0)))

    on_walls = modes(np.array([0, BASIN]))
    held = on_walls * (rates * BASIN) ** (1 if walls == "no-slip" else 2)
    weights = np.linalg.solve(np.vstack([on_walls, held]), [-particular, -particular, 0, 0])
    return lambda x: particular + (modes(x) @ weights).real


def exact_munk_energy(viscosity: float) -> float:
    """The kinetic energy of one free-slip gyre, in joules."""
    x = np.linspace(0, BASIN, 20001)
    profile = munk_profile("free-slip", viscosity)(x)
    squares = np.gradient(profile, x) ** 2 + (np.pi / BASIN * profile) ** 2
    return float(REFERENCE_DENSITY * _DEPTH * BASIN / 4 * np.trapezoid(squares, x))


def _munk_errors(
    walls: Walls, count: int, form: Literal["cells", "curl"]
) -> tuple[float, float, Floats]:
    """A gyre's transport ÷ the exact one, its velocity error, and x and ψ along its middle.

    The exact solution slips freely in the north and south. So with no-slip walls the basin holds
    three gyres, and the middle one is measured.
    """
    gyres = 3 if walls == "no-slip" else 1
    mesh = rectangular_mesh(BASIN, gyres * BASIN, BASIN / count)
    grid = Grid(mesh, (0, _DEPTH), _DEPTH)
    model = bare_model(
        grid,
        rotation=BetaPlane(coriolis=0, beta=_BETA),
        horizontal_mixing=ConstantHorizontalMixing(viscosity=_VISCOSITY, walls=walls, form=form),
        wind=GyreWind(stress=_WEAK_STRESS, gyres=gyres),
    )
    _settle(model, 400 * DAY, 4)
    profile = munk_profile(walls)
    exact = from_streamfunction(grid, lambda x, y: profile(x) * np.sin(np.pi * y / BASIN))
    middle = gyres * BASIN / 2
    inside = (abs(mesh.on_edges(mesh.side_midpoint)[:, 1:2] - middle) < BASIN / 2) * 1.0
    error = flow_error(grid, inside * model.state.velocity, inside * exact)
    x, y = mesh.coordinates_of(grid.mesh.nodes)
    row = abs(y - middle) < 1
    psi = abs(Transports(model, {}).barotropic_streamfunction()[row]) * SVERDRUP / _DEPTH
    return psi.max() / profile(np.linspace(0, BASIN, 2000)).max(), error, np.array([x[row], psi])


def munk_gyre(full: bool, path: Path) -> Iterator[Check]:
    """Munk's steady gyre in a square basin, with no-slip and with free-slip walls.

    The reference is the exact linear solution, not the boundary-layer approximation.
    """
    counts = (24, 48, 96) if full else (12, 24, 48)
    spacings = [BASIN / count / 1e3 for count in counts]
    errors, rows = {}, {}
    both: tuple[Walls, Walls] = ("no-slip", "free-slip")
    for walls in both:
        ratios, errors[walls], found = zip(
            *(_munk_errors(walls, n, "curl") for n in counts), strict=True
        )
        rows[walls] = found[-1]
        yield near(f"{walls}: transport ÷ exact transport, on the finest mesh", ratios[-1], 1, 0.02)
        yield Check(
            f"{walls}: order of convergence of velocity", order(spacings, errors[walls]), low=1
        )
    ratio, _, papers = _munk_errors("no-slip", counts[-1], "cells")
    yield Check("no-slip, the paper's viscosity: transport ÷ exact transport", ratio)

    with picture(path, 10, 4) as figure:
        axes, lines = figure.subplots(1, 2)
        sverdrup, x = (
            np.pi * _WEAK_STRESS / (REFERENCE_DENSITY * _DEPTH * _BETA),
            np.linspace(0, BASIN, 400),
        )
        for walls in both:
            axes.plot(rows[walls][0] / 1e3, rows[walls][1] / sverdrup, ".", label=walls)
            axes.plot(x / 1e3, munk_profile(walls)(x) / sverdrup, "k", linewidth=0.6)
        axes.plot(
            papers[0] / 1e3, papers[1] / sverdrup, "--", label="no-slip, the paper's viscosity"
        )
        axes.set(title="The Munk gyre; exact in black", xlabel="x (km)", ylabel="ψ ÷ Sverdrup's ψ")
        axes.legend()
        draw_convergence(lines, spacings, {str(key): errors[key] for key in both}, "spacing (km)")
        lines.set_title("Velocity")


def ekman_spiral(full: bool, path: Path) -> Iterator[Check]:
    """The Ekman spiral under uniform wind, on a periodic f-plane with no stress on the floor.

    At a depth d it is u + iv = τ cosh k(H − d)/(ρ₀νk sinh kH), where k² = if/ν.
    """
    coriolis, viscosity, stress, depth = 1e-4, 0.02, 0.1, 100.0
    decay = np.sqrt(1j * coriolis / viscosity)
    counts, errors = (20, 40, 80) if full else (10, 20, 40), []
    for count in counts:
        grid = Grid(rectangular_mesh(4e4, 4e4, 1e4, "xy"), np.linspace(0, depth, count + 1), depth)
        model = bare_model(
            grid,
            rotation=BetaPlane(coriolis=coriolis),
            vertical_mixing=ConstantVerticalMixing(viscosity=viscosity),
            wind=JetWind(stress=stress),
        )
        _settle(model, DAY / 2, 12)
        east, north, _ = model.velocity
        found = east + 1j * north
        shape = np.cosh(decay * (depth - grid.depths)) / (decay * np.sinh(decay * depth))
        exact = stress / (REFERENCE_DENSITY * viscosity) * shape
        errors.append(float(np.sqrt(np.mean(abs(found - exact) ** 2) / np.mean(abs(exact) ** 2))))
    spacings = [depth / count for count in counts]
    transport = -found.imag.mean() * depth * REFERENCE_DENSITY * coriolis / stress
    yield near("transport to the right of the wind ÷ (τ/ρ₀f)", transport, 1, 1e-3)
    yield Check("velocity error, with the most levels", errors[-1], high=0.01)
    yield Check("order of convergence of velocity", order(spacings, errors), low=1.8)
    with picture(path, 9, 4) as figure:
        axes, lines = figure.subplots(1, 2)
        axes.plot(100 * exact.real, 100 * exact.imag, "k", linewidth=0.6, label="exact")
        axes.plot(100 * found[0].real, 100 * found[0].imag, ".", label="model")
        axes.set(
            title="The Ekman spiral",
            xlabel="downwind (cm/s)",
            ylabel="to its left (cm/s)",
            aspect=1,
        )
        axes.legend()
        draw_convergence(lines, spacings, {"velocity": errors}, "thickness of the levels (m)")
