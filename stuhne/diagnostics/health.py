"""Whether the state is still an ocean, and if not, where it went wrong."""

import numpy as np

from stuhne.grid import Grid
from stuhne.kernels.arithmetic import largest
from stuhne.model import Model
from stuhne_base.arrays import Floats
from stuhne_base.errors import RunError

#: A tracer has blown up when its size passes this, plus twice the largest that it had at the start.
_TRACER_MARGIN = 50.0
_TRACERS = {"temperature": " °C", "salinity": ""}


def fastest_flow(model: Model) -> str:
    """The largest normal velocity and its place."""
    return _worst(model.grid, model.state.velocity, " m/s", on_edges=True)


def _worst(grid: Grid, field: Floats, unit: str, on_edges: bool = False) -> str:
    """NaN counts as the largest."""
    sizes = np.where(np.isnan(field), np.inf, abs(field))
    row, level = np.unravel_index(np.argmax(sizes), sizes.shape)
    place = grid.mesh.describe_place(grid.mesh.edges.links[row, 0] if on_edges else int(row))
    text = f"{field[row, level]:.3g}{unit} at {place}, {grid.depths[level]:g} m deep"
    return max(grid.ranks.from_all((sizes[row, level], text)))[1]


class Health:
    def __init__(self, model: Model, speed_limit: float):
        self._model, self._ones = model, np.ones(model.grid.width)
        self._limits = np.append(speed_limit, _TRACER_MARGIN + 2 * self._sizes()[1:])

    def _sizes(self) -> Floats:
        state = self._model.state
        sizes = [largest(field, self._ones) for field in (state.velocity, *state.tracers[:2])]
        return np.asarray(self._model.grid.ranks.max(sizes))

    def check(self) -> None:
        too_fast, *too_large = self._sizes() > self._limits
        if too_fast:
            raise RunError(
                f"the run has blown up: the velocity is past time.speed_limit "
                f"({self._limits[0]:g} m/s). Shorten time.step, or raise the viscosity."
            )
        for which in np.flatnonzero(too_large):
            name, unit = list(_TRACERS.items())[which]
            worst = _worst(self._model.grid, self._model.state.tracers[which], unit)
            raise RunError(
                f"the run has blown up: the {name} is {worst}. "
                "Shorten time.step, raise the diffusivity, or check the forcing there."
            )
