"""A step of all the tracers: transport, then what acts on each column by itself."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from lonlat.sphere import in_box
from stuhne.constants import JOULES_PER_DEGREE
from stuhne.diagnostics.budgets import contents_of
from stuhne.kernels.arithmetic import combine, scale
from stuhne.model import Model
from stuhne.physics.advection.flux_corrected import MonotoneAdvection
from stuhne.physics.advection.momentum import FluxCorrectedTransport
from stuhne.physics.lateral.eddies import EddyFluxes
from stuhne.solvers.settings import Solver
from stuhne.stepping.sea_level import SeaLevel
from stuhne.stepping.tracers import TracerEquation
from stuhne_base.arrays import Floats


class TracerStep:
    """The result is left in ``new``, and the state is not changed until :meth:`commit`."""

    def __init__(
        self, model: Model, solver: Solver, make_room: Callable[[], None], surface: SeaLevel | None
    ):
        self._model, self._grid = model, model.grid
        grid, count = model.grid, len(model.state.tracers)
        self._surface = surface if model.has_moving_levels else None
        self._equation = TracerEquation(model, solver, make_room)
        self._eddies = model.eddies and EddyFluxes(grid, model.eddies)
        self._monotone = None
        if isinstance(model.tracer_advection, FluxCorrectedTransport):
            self._monotone, self._advected = MonotoneAdvection(model), grid.cell_field(count)
        self.new, self._change = grid.cell_field(count), grid.cell_field(count)
        self._contents = list(contents_of(model).items())

    def guess(self, half_step: float) -> None:
        self._half_step = half_step
        scale(half_step, self._model.state.tracer_tendency, self._change)

    def solve(self, velocity: Floats, diffusivity: Floats) -> dict[str, float]:
        """Return the step's entries in the ledger."""
        model, state, half = self._model, self._model.state, self._half_step
        self._time = state.time - state.tracer_lag + half
        self._entries: defaultdict[str, float] = defaultdict(float)
        rain = model.drive.rain(self._time)
        model.drive.aim(self._time)
        if model.eddies or model.convection or self._monotone:
            self._slopes = model.buoyancy.density_derivatives(state.tracers)
        if self._surface:
            velocity = self._surface.carry_tracers(velocity, rain, 2 * half)

        start, pairs = state.tracers, [slice(i, i + 2) for i in range(0, len(state.tracers), 2)]
        if self._monotone:
            start, carrier = scale(1, start, self._advected), self._monotone.carrier
            self._monotone.prepare(velocity, rain, 2 * half)
            carried = np.concatenate([self._monotone.advect(start[pair]) for pair in pairs])
            change = combine(1, start[:2], -1, state.tracers[:2], self.new[:2])
            self._entries["potential_advection"] = model.buoyancy.energy_of(change)
            if self._surface:
                self._surface.finish_carrying()
        else:
            carrier = self._equation.carrier
            carrier.prepare(velocity, rain)
        for pair in pairs:
            explicit = partial(self._add_explicit_terms, pair, start[pair])
            iterations, restored = self._equation.solve(
                start[pair],
                diffusivity,
                half,
                self._change[pair],
                self.new[pair],
                explicit,
                pair.start == 0,
            )
            self._entries["tracer_iterations"] += iterations
            for which, amount in enumerate(restored):
                self._book(which, "restored", amount)
        if not self._monotone:
            carried = self.new[..., 0].copy()
        combine(1, start, 2, self._change, self.new)

        if self._surface:
            self._surface.finish_carrying()
        self._act_on_the_top(2 * half * carrier.inflow * carried, 2 * half * rain * carried[1])
        if model.convection:
            joules = model.convection.apply(self._grid, self._slopes, self.new)
            self._entries["potential_convection"] = joules
        return self._entries

    def commit(self) -> None:
        state = self._model.state
        scale(1 / self._half_step, self._change, state.tracer_tendency)
        scale(1, self.new, state.tracers)

    def _book(self, which: int, term: str, amount: float) -> None:
        name, per_unit = self._contents[which]
        self._entries[f"{name}_{term}"] += per_unit * amount

    def _book_columns(self, which: int, term: str, per_area: Floats | float) -> None:
        self._book(which, term, self._grid.ranks.sum(np.sum(self._grid.cell_area * per_area)))

    def _add_explicit_terms(
        self, pair: slice, start: Floats, sink: Floats, coupling: Floats
    ) -> None:
        model, grid, half = self._model, self._grid, self._half_step
        if self._eddies:
            active = self._advected if self._monotone else model.state.tracers
            joules = self._eddies.add(active, self._slopes, start, half, sink, coupling)
            self._entries["potential_eddies"] = joules
        if pair.start == 0 and model.heat_flux:
            warming = half * model.drive.heat(self._time) / JOULES_PER_DEGREE
            sink[0, :, 0] -= warming / grid.prisms.top()
            self._book_columns(0, "through_surface", 2 * warming)
        for which, name in list(enumerate(model.tracer_names))[pair]:
            rate = model.source(name, self._time)
            if growth := which >= 2 and model.tracers[name].growth:
                rate = growth * grid.wet + (0 if rate is None else rate)
            if rate is not None:
                sink[which % 2] -= half * rate
                self._book(which, "from_sources", 2 * half * grid.integral(rate))

    def _act_on_the_top(self, entered: Floats, salt_of_rain: Floats) -> None:
        """Given what came in with the water, per area. Rain has brought salt, which now goes."""
        model, top, thickness = self._model, self.new[..., 0], self._grid.prisms.top()
        if model.has_free_surface:
            for which in range(len(model.tracer_names)):
                self._book_columns(which, "through_surface", entered[which])
        if model.freshwater_flux:
            top[1] -= salt_of_rain / thickness
            self._book_columns(1, "through_surface", -salt_of_rain)
        if model.freezing:
            limited = np.maximum(top[0], model.freezing.temperature(top[1]))
            self._book_columns(0, "from_freezing", (limited - top[0]) * thickness)
            top[0] = limited
        for which, tracer in enumerate(model.tracers.values(), start=2):
            if tracer.surface is not None:
                inside = tracer.box is None or in_box(tracer.box, *self._grid.mesh.lonlat)
                held = np.where(inside, tracer.surface, top[which])
                self._book_columns(which, "through_surface", (held - top[which]) * thickness)
                top[which] = held
