"""Means over time: of the state, and of what is measured after each step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stuhne.fields.entries import Entry, Record
from stuhne.kernels.arithmetic import combine
from stuhne.model import Model
from stuhne_base.arrays import Floats


class TimeMeans:
    """Running means from the time ``start`` to the time ``end``.

    The values at the end of each step stand for the whole of that step. The measurements are taken
    in an interval's first step and then at each step whose number ``every`` divides.
    """

    def __init__(self, model: Model, every: int = 1):
        self._model, self._every, state = model, every, model.state
        self._state = state
        self.velocity = model.grid.edge_field()
        self.tracers = model.grid.cell_field(len(state.tracers))
        self.sea_level = 0 * state.sea_level
        self._variables: dict[str, Floats] = {}
        #: The means of the transports, surface fluxes and so on.
        self.measured: dict[str, Entry] = {}
        self.start = self.end = state.time

    @property
    def variables(self) -> dict[str, Floats]:
        """The means of the components' variables. One that is new starts at its present value."""
        declared, held = self._model.assembly.variables, self._variables
        self._variables = {
            name: held[name] if name in held else now.copy()
            for name, now in self._state.variables.items()
            if declared[name].output
        }
        return self._variables

    def prepare_to_load(self, sample: Record) -> None:
        """Give values to what a restart may lack: a field its first, and a measurement none."""
        self.tracers[:] = self._state.tracers
        for name, mean in self.variables.items():
            mean[:] = self._state.variables[name]
        self.measured = {name: _with(each, np.nan * each.array) for name, each in sample.items()}

    def add(self, until: int, sample: Callable[[], Record]) -> None:
        """Take in the state and a sample of the measurements, for the time up to ``until``."""
        state, share = self._state, (until - self.end) / (until - self.start)
        for mean, latest in (self.velocity, state.velocity), (self.tracers, state.tracers):
            combine(1 - share, mean, share, latest, mean)
        self.sea_level[:] = (1 - share) * self.sea_level + share * state.sea_level
        for name, mean in self.variables.items():
            mean[:] = (1 - share) * mean + share * state.variables[name]
        self.end = until
        if share < 1 and state.steps % self._every:
            return
        before, self.measured, share = self.measured, {}, min(self._every * share, 1.0)
        for name, entry in sample().items():
            earlier = 0.0 if share == 1 else before[name].array if name in before else np.nan
            self.measured[name] = _with(entry, (1 - share) * earlier + share * entry.array)


def _with(entry: Entry, values: Floats) -> Entry:
    return replace(entry, values=np.array(values, dtype=float))
