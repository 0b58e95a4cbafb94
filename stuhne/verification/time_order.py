"""The order of accuracy of each time scheme."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from forcing.calendar import DAY
from stuhne import ConstantHorizontalMixing, ConstantVerticalMixing, Grid, icosahedral_mesh
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, order
from stuhne.verification.tools import bare_model, draw_convergence, flow_error, plain_steps


def time_order(full: bool, path: Path) -> Iterator[Check]:
    """The order in time of each scheme, from the difference between each step and its half.

    A warm pool adjusts in a fast current for a day, with friction.
    """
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
        yield Check(
            f"{scheme}: order of convergence in time",
            order(steps[:-1], errors[scheme]),
            least,
            least + 0.5,
        )
    with picture(path, 6, 4) as figure:
        axes = figure.subplots()
        draw_convergence(axes, steps[:-1], errors, "step (s)")
        axes.set_title("Velocity after a day, against half the step")
