"""A step of all the tracers: transport and tendencies, then what acts on each column by itself."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stuhne.components import THROUGH_SURFACE
from stuhne.kernels.arithmetic import combine, scale
from stuhne.model import Model
from stuhne.roles import NUMERICAL, ColumnAdjustment, TracerAdvection, TracerTendency
from stuhne.solvers.settings import Solver
from stuhne.step import Step, SurfaceFluxes, Tendencies, budget_of
from stuhne.stepping.sea_level import SeaLevel
from stuhne.stepping.tracers import TracerEquation
from stuhne_base.arrays import Floats


class TracerStep:
    """A step of the tracers. Its result is in ``new``, and only :meth:`commit` changes the state.

    ``free_memory`` is called before a solver is made that few steps need.
    """

    def __init__(
        self,
        model: Model,
        solver: Solver,
        free_memory: Callable[[], None] = lambda: None,
        surface: SeaLevel | None = None,
    ):
        self._model, self._grid = model, model.grid
        grid, count, playing = model.grid, len(model.state.tracers), model.assembly.playing
        self._surface = surface if model.has_moving_levels else None
        self._advection = next(iter(playing(TracerAdvection)), None)
        self._tendencies, self._adjustments = playing(TracerTendency), playing(ColumnAdjustment)
        self._equation = TracerEquation(model, solver, free_memory, advects=not self._advection)
        self._advected = grid.cell_field(count * bool(self._advection))
        self._carrying = grid.edge_field() if model.averaging else np.zeros(0)
        self.new, self._change = grid.cell_field(count), grid.cell_field(count)

    def guess(self, duration: float) -> None:
        """Start from the last step's rates of change."""
        self._half_step = duration / 2
        if not self._equation.is_direct:
            scale(self._half_step, self._model.state.tracer_tendency, self._change)

    def solve(
        self, step: Step, velocity: Floats, diffusivity: Floats, fluxes: SurfaceFluxes
    ) -> int:
        """Carry the tracers by a flow, and let every process act. Return the iterations taken."""
        start, rain, equation, tally = step.tracers, fluxes.water, self._equation, step.tally
        if self._surface:
            velocity = self._surface.carry_tracers(velocity, rain, step.duration)
        if averaging := self._model.averaging:
            velocity = averaging.flow(velocity, self._carrying)
        if self._advection:
            start, flow = scale(1, start, self._advected), self._advection.flow
            carried = self._advection.advect(start, velocity, rain, step)
            if tally:
                tally.add(NUMERICAL, start, step.tracers)
            if self._surface:
                self._surface.finish_carrying()
        else:
            flow = equation.flow
            flow.prepare(velocity, rain)

        terms = partial(self._add_terms, step, start, fluxes)
        iterations = equation.solve(
            start, diffusivity, self._half_step, self._change, self.new, terms
        )
        if tally:
            tally.add_implicit(start, self._change, self.new, equation.flow.flow, step.duration)
        for process in self._tendencies:
            process.book_implicit(self.new, step)
        if not self._advection:
            carried = self._close_last_sweep()
        combine(1, start, 2, self._change, self.new)

        if self._surface:
            self._surface.finish_carrying()
        if self._model.has_free_surface:
            for name, values in zip(self._model.tracer_names, carried, strict=False):
                self._book_crossing(step, name, step.duration * flow.inflow * values)
        if fluxes.has("water"):  # it has come with the surface's own salt, which now goes
            salt = step.duration * rain * carried[1]
            if fluxes.balanced is not None and not self._model.has_free_surface:
                salt -= step.duration * self._mean(fluxes.balanced * carried[1])
            self.new[1, :, 0] -= salt / self._grid.top_thickness
            self._book_crossing(step, "salinity", -salt)
            if tally:
                tally.add_dilution(fluxes, salt, step.duration * carried[1])
        for adjustment in self._adjustments:
            if tally:
                tally.before_adjusting(adjustment, self.new)
            adjustment.adjust(self.new, step)
        return iterations

    def close_tally(self, step: Step) -> None:
        """Give the tally what follows from the new tracers. Moving levels are half way there."""
        step.tally.after_adjusting(self.new)
        if self._advection:
            step.tally.add_centred(self._advection.flow.flow, self.new, step.duration)

    def commit(self) -> None:
        state = self._model.state
        scale(1 / self._half_step, self._change, state.tracer_tendency)
        scale(1, self.new, state.tracers)

    def _mean(self, values: Floats) -> float:
        """The mean over the whole sea surface."""
        area = self._grid.cell_area
        total, whole = self._grid.ranks.sum([area @ values, area.sum()])
        return float(total / whole)

    def _close_last_sweep(self) -> Floats:
        """Return the top level's values in the water that has crossed a free surface.

        L has acted on the tracers as they were before the last sweep, so those are what crossed.
        Its term for levels that thicken is made to act on the final ones. Otherwise contents would
        be kept only to the solver's tolerance.
        """
        move, top = self._equation.last_move, self.new[..., 0]
        if self._surface:
            thickened = self._half_step * self._equation.flow.growth[:, None]
            self._change -= thickened / (1 + thickened) * move
            self._grid.cells.exchange(*self._change)
        return top - move[..., 0] if move.size else top.copy()

    def _add_terms(
        self, step: Step, start: Floats, fluxes: SurfaceFluxes, loss: Floats, coupling: Floats
    ) -> Tendencies:
        """The tendencies and the surface fluxes, for the equation."""
        tendencies = Tendencies(step, loss, coupling)
        if tally := step.tally:
            tally.watch(tendencies)
        for process in self._tendencies:
            process.add_tendencies(tendencies, start, step)
            if tally:
                tally.note(process, tendencies)
        if tally:
            tally.add_fluxes(fluxes, step.duration)
        for which, name in enumerate(self._model.tracer_names[:2]):
            kind, per_unit = budget_of(name)
            if fluxes.has(kind):
                gained = self._half_step * fluxes.total(kind) / per_unit
                loss[which, :, 0] -= gained / self._grid.top_thickness
            if kind in fluxes.from_stores:
                step.at_surface[kind] += step.duration * fluxes.from_stores[kind]
            if kind in fluxes.from_outside:
                gained = self._half_step * fluxes.from_outside[kind] / per_unit
                self._book_crossing(step, name, 2 * gained)
        return tendencies

    def _book_crossing(self, step: Step, tracer: str, per_area: Floats) -> None:
        """Enter what has come through the surface, in the tracer's units times metres."""
        budget, per_unit = budget_of(tracer)
        step.book_total(budget, THROUGH_SURFACE, per_unit * np.sum(self._grid.cell_area * per_area))
        step.at_surface[budget] += per_unit * per_area
