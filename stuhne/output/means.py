"""Means over time of the velocity, the tracers and any free surface."""

from stuhne.kernels.arithmetic import combine
from stuhne.model import Model


class TimeMeans:
    """Running means of the state at the end of each step, since the time ``start``."""

    def __init__(self, model: Model):
        self._state = state = model.state
        self.velocity = model.grid.edge_field()
        self.tracers = model.grid.cell_field(len(state.tracers))
        self.sea_level = 0 * state.sea_level
        self.start = self._end = state.time

    def begin(self, start: int) -> None:
        """Take the fields as the means from a time until now."""
        self.start, self._end = start, self._state.time

    def add(self) -> None:
        state = self._state
        share = (state.time - self._end) / (state.time - self.start)
        for mean, latest in (self.velocity, state.velocity), (self.tracers, state.tracers):
            combine(1 - share, mean, share, latest, mean)
        self.sea_level[:] = (1 - share) * self.sea_level + share * state.sea_level
        self._end = state.time
