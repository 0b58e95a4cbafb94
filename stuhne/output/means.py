"""Means over time of the velocity, the tracers, any free surface and components' variables."""

import numpy as np

from stuhne.kernels.arithmetic import combine
from stuhne.model import Model


class TimeMeans:
    """Running means of the state at the end of each step, since the time ``start``."""

    def __init__(self, model: Model):
        self._state = state = model.state
        self.velocity = model.grid.edge_field()
        self.tracers = model.grid.cell_field(len(state.tracers))
        self.sea_level = 0 * state.sea_level
        shown = [name for name in state.variables if model.assembly.variables[name].output]
        self.variables = {name: np.zeros_like(state.variables[name]) for name in shown}
        self.start = self._end = state.time

    def begin(self, start: int) -> None:
        """Take the fields as the means from a time until now."""
        self.start, self._end = start, self._state.time

    def add(self) -> None:
        """Take in the step that has just ended."""
        state = self._state
        share = (state.time - self._end) / (state.time - self.start)
        for mean, latest in (self.velocity, state.velocity), (self.tracers, state.tracers):
            combine(1 - share, mean, share, latest, mean)
        self.sea_level[:] = (1 - share) * self.sea_level + share * state.sea_level
        for name, mean in self.variables.items():
            mean[:] = (1 - share) * mean + share * state.variables[name]
        self._end = state.time
