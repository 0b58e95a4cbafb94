"""Passive tracers."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from forcing.calendar import YEAR, Duration
from forcing.surface import check_one_rate
from lonlat.sphere import Box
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
from stuhne.physics.regions import contains
from stuhne.physics.surface.restoring import Overshoot, TopRestoring
from stuhne.roles import ColumnAdjustment, TracerTendency
from stuhne.step import Step, Tendencies, index_of
from stuhne_base.arrays import Floats
from stuhne_base.notices import notify
from stuhne_base.options import Options, Speed, option

_UNITS = "The tracer's units, for the output."
_GROWTH = "A source that is the same everywhere, per second."
_SURFACE = "A value at which the top level is held, or to which it is restored if a rate is given."


class Tracer(Options):
    """A passive tracer: carried and mixed like salt, with no effect on the flow."""

    kind: Literal["passive"] = "passive"
    units: str = option("1", _UNITS)
    initial: float = option(0.0, "Its value everywhere at the start.")
    growth: float = option(0.0, _GROWTH)
    surface: float | None = option(None, _SURFACE)
    box: Box | None = option(
        None, "West, east, south and north of where it is held or restored. Default: all."
    )
    timescale: Duration | None = option(
        None, "The time scale on which the top level is restored to surface."
    )
    piston_velocity: Speed | None = option(
        None, 'In place of timescale: the flux per unit of misfit, as "4 m/day".', ge=0
    )

    @property
    def is_restored(self) -> bool:
        return self.timescale is not None or self.piston_velocity is not None

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        check_one_rate(self.timescale, self.piston_velocity)
        if self.is_restored and self.surface is None:
            raise ValueError("it has a rate of restoring and no target; give surface too")
        return self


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
        tracer, grid, table = settings.tracer, self.grid, f"tracers.{settings.name}"
        self._inside = contains(grid.mesh, grid.mesh.centres, tracer.box)
        if tracer.box and grid.ranks.first and tracer.surface is None:
            notify(f"{table}.box has no effect without a value. Give {table}.surface too.")
        rate, piston = 1 / (tracer.timescale or np.inf), tracer.piston_velocity or 0.0
        self._overshoot = Overshoot(grid, table, rate, piston)
        self._restoring = TopRestoring(
            model, self._name, THROUGH_SURFACE, rate * self._inside, piston * self._inside
        )
        self._restored_to = tracer.surface if tracer.is_restored else None

    def add_tendencies(self, tendencies: Tendencies, tracers: Floats, step: Step) -> None:
        if self._tracer.growth:
            tendencies.add(self._name, self._tracer.growth, "from_sources")
        if self._restored_to is not None:
            self._overshoot.check(step)
            self._restoring.add(tendencies, tracers, self._restored_to)

    def book_implicit(self, middle: Floats, step: Step) -> None:
        if self._restored_to is not None:
            self._restoring.book(middle, step, self._restored_to)

    def adjust(self, tracers: Floats, step: Step) -> None:
        if self._tracer.surface is not None and not self._tracer.is_restored:
            top = tracers[index_of(self.model, self._name), :, 0]
            held = np.where(self._inside, self._tracer.surface, top)
            step.book_change(self._name, THROUGH_SURFACE, held - top)
            top[:] = held
