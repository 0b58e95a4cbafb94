"""Biharmonic and Smagorinsky viscosity, and quadratic bottom drag, against exact rates."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stuhne import BiharmonicViscosity, Grid, QuadraticDrag, SmagorinskyViscosity
from stuhne.constants import REFERENCE_DENSITY
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near, order
from stuhne.verification.tools import bare_model, draw_convergence, plain_steps, slice_of


def viscosities(full: bool, path: Path) -> Iterator[Check]:
    """The dissipation of a shear v = V sin kx, by biharmonic and by Smagorinsky viscosity.

    The exact rates per mass are ½ν k⁴V², and (4/3π) C²A k³V³ on triangles of area A.
    """
    length, counts = 1e6, (32, 64, 128) if full else (16, 32, 64)
    wave, errors = 2 * np.pi / length, {}
    for name in "biharmonic", "smagorinsky":
        found: list[float] = []
        for count in counts:
            grid = slice_of(length, count, 100, 1, periodic=True)
            if name == "biharmonic":
                model = bare_model(
                    grid, rotation=None, biharmonic=BiharmonicViscosity(viscosity=1e11)
                )
                exact = 0.5 * 1e11 * wave**4
            else:
                model = bare_model(
                    grid, rotation=None, smagorinsky=SmagorinskyViscosity(coefficient=0.3)
                )
                exact = 4 / (3 * np.pi) * 0.3**2 * grid.mesh.area[0] * wave**3
            model.set(streamfunction=lambda x, y: -np.cos(wave * x) / wave)
            simulation = plain_steps(model, 60, 1e-13)
            lost = -simulation.advance()[f"{name}_viscosity"] / 60
            found.append(lost / (REFERENCE_DENSITY * grid.integral(grid.wet) * exact))
        errors[name] = [abs(each - 1) for each in found]
        spacings = [length / count / 1e3 for count in counts]
        yield near(
            f"{name}: dissipation ÷ exact dissipation, on the finest mesh", found[-1], 1, 0.01
        )
        yield Check(f"{name}: order of convergence", order(spacings, errors[name]), low=1.8)
        yield Check(
            f"{name}: residual of the energy budget",
            simulation.diagnostics()["energy_budget_residual"],
            high=1e-6,
        )
    with picture(path, 6, 4) as figure:
        draw_convergence(axes := figure.subplots(), spacings, errors, "spacing (km)")
        axes.set_title("Dissipation of a sinusoidal shear")


def quadratic_drag(full: bool, path: Path) -> Iterator[Check]:
    """The spin-down of a uniform current by quadratic drag, against u₀/(1 + C u₀ t/H).

    The current crosses the mesh obliquely.
    """
    steps, errors = (1000, 500, 250) if full else (4000, 2000, 1000), []
    for step in steps:
        grid: Grid = slice_of(3e5, 3, 50, 1, periodic=True)
        model = bare_model(grid, rotation=None, bottom_drag=QuadraticDrag(coefficient=2.5e-3))
        model.set(east=0.6, north=0.8)
        simulation = plain_steps(model, step, 1e-12)
        simulation.advance(40000 // step)
        errors.append(abs(3 * np.hypot(*model.velocity[:2]) - 1).max())
    yield Check(
        "speed error at a third of the initial speed, with the shortest step",
        errors[-1],
        high=0.002,
    )
    yield Check("order of convergence", order(steps, errors), low=1.8)
    yield Check(
        "residual of the energy budget",
        simulation.diagnostics()["energy_budget_residual"],
        high=1e-10,
    )
    with picture(path, 6, 4) as figure:
        draw_convergence(axes := figure.subplots(), steps, {"speed": errors}, "step (s)")
        axes.set_title("Spin-down by quadratic drag")
