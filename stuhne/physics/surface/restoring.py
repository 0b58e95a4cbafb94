"""Restoring of temperature and salinity, as a term in their implicit equation."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numba import prange

from forcing import Restoring
from forcing.quantities import SURFACE_SALINITY, SURFACE_TEMPERATURE
from stuhne.components import (
    BudgetLine,
    Component,
    Ocean,
    Process,
)
from stuhne.grid.columns import Columns, height
from stuhne.kernels.lanes import (
    LANES,
    kernel,
    load,
    store,
    total,
    uniform,
)
from stuhne.physics.surface.records import FieldInTime
from stuhne.roles import (
    TracerTendency,
)
from stuhne.step import Step, Tendencies, budget_of
from stuhne_base.arrays import Floats, Integers


class Relaxation(Component):
    """Restoring: the tendency γ (target − x) of temperature and salinity, with a rate γ by level.

    It is the forcing F of the paper's eq. (1). The target is the hydrography, but for the top
    level where ``restoring`` has fields of its own.
    """

    restoring: Restoring

    def budget_lines(self) -> Sequence[BudgetLine]:
        return [BudgetLine(budget, "restored", "restoring") for budget in ("heat", "salt")]

    def on(self, model: Ocean) -> Process:
        return _Relaxation(self, model)


class _Relaxation(TracerTendency):
    order = -1  # with vertical diffusion, the other implicit term

    def __init__(self, settings: Relaxation, model: Ocean):
        super().__init__(settings, model)
        grid, restoring = self.grid, settings.restoring
        self._rates = grid.pad(restoring.rates(grid.levels))
        self._surface = [
            FieldInTime(model, partial(field.records, quantity=quantity)) if field else None
            for field, quantity in [
                (restoring.temperature, SURFACE_TEMPERATURE),
                (restoring.salinity, SURFACE_SALINITY),
            ]
        ]
        self.is_seasonal = any(field.varies for field in filter(None, self._surface))
        if self._rates.any():
            self.target = model.climatology.copy() if any(self._surface) else model.climatology
            self._aim(self.target, 0)

    def check_reaches(self, time: float) -> None:
        for field in filter(None, self._surface):
            field.check_reaches(time)

    def add_tendencies(self, tendencies: Tendencies, tracers: Floats, step: Step) -> None:
        if self.target is not None:
            self._aim(self.target, step.time)
            damping, levels = tendencies.half_step * self._rates, self.grid.stencil.cell_levels
            _restore(levels, damping, self.target, tracers[:2], tendencies.loss[:2])
            tendencies.damping += damping

    def book_implicit(self, middle: Floats, step: Step) -> None:
        if self.target is not None:
            grid, columns = self.grid, np.empty(self.target.shape[:2])
            _misfit(grid.prisms, step.duration * self._rates, self.target, middle[:2], columns)
            missing = self.target[..., 0] - middle[:2, :, 0]
            in_top = step.duration * self._rates[0] * grid.top_thickness * missing
            for name, top, amount in zip(
                self.model.tracer_names, in_top, columns @ grid.cell_area, strict=False
            ):
                budget, per_unit = budget_of(name)
                step.book_total(budget, "restored", per_unit * amount)
                step.at_surface[budget] += per_unit * top

    def _aim(self, target: Floats, time: float) -> None:
        """Bring the top level of the target to a time."""
        if any(self._surface):
            equation = self.model.equation_of_state
            observed = equation.to_practical(*self.model.climatology[..., 0])
            given = [f(time) if f else own for f, own in zip(self._surface, observed, strict=True)]
            for which, converted in enumerate(equation.from_practical(*given)):
                if self._surface[which]:
                    target[which, :, 0] = converted


@kernel
def _restore(levels: Integers, rate: Floats, target: Floats, tracers: Floats, sink: Floats) -> None:
    for c in prange(levels.size):
        for which in range(tracers.shape[0]):
            for k in range(0, levels[c], LANES):
                excess = load(tracers, which, c, k) - load(target, which, c, k)
                store(load(sink, which, c, k) + load(rate, k) * excess, sink, which, c, k)


@kernel
def _misfit(
    prisms: Columns, weights: Floats, target: Floats, tracers: Floats, result: Floats
) -> None:
    for c in prange(prisms.levels.size):
        for which in range(tracers.shape[0]):
            partial = uniform(0.0)
            for k in range(0, prisms.levels[c], LANES):
                lack = load(target, which, c, k) - load(tracers, which, c, k)
                partial = partial + load(weights, k) * height(prisms, c, k) * lack
            result[which, c] = total(partial)
