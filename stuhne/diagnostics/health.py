"""Whether the state is still an ocean, and if not, where it went wrong."""

import numpy as np

from stuhne.errors import RunError
from stuhne.model import Model
from stuhne.operators.arithmetic import largest


def fastest_face(model: Model) -> str:
    """The largest normal velocity and its place. NaN counts as the largest."""
    grid, speeds = model.grid, abs(model.state.velocity)
    edge, level = np.unravel_index(np.argmax(speeds), speeds.shape)
    place = grid.mesh.describe_place(grid.mesh.edges.links[edge, 0])
    return f"{speeds[edge, level]:.3g} m/s at {place}, {grid.depths[level]:g} m deep"


def check_health(model: Model, limit: float) -> None:
    if not largest(model.state.velocity, np.ones(model.grid.width)) <= limit:
        raise RunError(
            f"the run has blown up: the velocity is past time.speed_limit ({limit:g} m/s). "
            "Shorten time.step, or raise the viscosity."
        )
