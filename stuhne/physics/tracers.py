"""Passive tracers."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from forcing.calendar import YEAR
from lonlat.sphere import Box, in_box
from stuhne.components import (
    THROUGH_SURFACE,
    BudgetLine,
    Component,
    Ocean,
    Process,
    Variable,
    from_sources,
    through_surface,
)
from stuhne.roles import (
    ColumnAdjustment,
    TracerTendency,
)
from stuhne.step import Step, Tendencies, index_of
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, option

_UNITS = "The tracer's units, for the output."
_GROWTH = "A source that is the same everywhere, per second."
_SURFACE = "A value at which the top level is held."


class Tracer(Options):
    """A passive tracer: carried and mixed like salt, with no effect on the flow."""

    kind: Literal["passive"] = "passive"
    units: str = option("1", _UNITS)
    initial: float = option(0.0, "Its value everywhere at the start.")
    growth: float = option(0.0, _GROWTH)
    surface: float | None = option(None, _SURFACE)
    box: Box | None = option(None, "West, east, south and north of where it is held. Default: all.")


class IdealAge(Tracer):
    """Ideal age: the years since the water was last in the top level."""

    kind: Literal["ideal-age"] = "ideal-age"  # type: ignore[assignment]
    units: str = option("common_year", _UNITS)
    growth: float = option(1 / YEAR, _GROWTH)
    surface: float | None = option(0.0, _SURFACE)


class NamedTracer(Component):
    """A passive tracer under the name that a model gives it."""

    name: str
    tracer: Tracer

    def variables(self) -> Sequence[Variable]:
        return [Variable(self.name, "tracer", self.tracer.units, self.name, self.tracer.initial)]

    def budget_lines(self) -> Sequence[BudgetLine]:
        return [through_surface(self.name), from_sources(self.name)]

    def on(self, model: Ocean) -> Process:
        return _Passive(self, model)


class _Passive(TracerTendency, ColumnAdjustment):
    def __init__(self, settings: NamedTracer, model: Ocean):
        super().__init__(settings, model)
        self._name, self._tracer = settings.name, settings.tracer
        box = settings.tracer.box
        self._held = box is None or in_box(box, *self.grid.mesh.lonlat)

    def add_tendencies(self, tendencies: Tendencies, tracers: Floats, step: Step) -> None:
        if self._tracer.growth:
            tendencies.add(self._name, self._tracer.growth, "from_sources")

    def adjust(self, tracers: Floats, step: Step) -> None:
        if self._tracer.surface is not None:
            top = tracers[index_of(self.model, self._name), :, 0]
            held = np.where(self._held, self._tracer.surface, top)
            step.book_change(self._name, THROUGH_SURFACE, held - top)
            top[:] = held
