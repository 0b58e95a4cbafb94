"""The time schemes: the order in which a step advances tracers and velocity."""

from collections import defaultdict
from functools import reduce
from typing import Any

import numpy as np

from stuhne.kernels.arithmetic import combine, scale
from stuhne.model import Model
from stuhne.operators.flow import kinetic_energy
from stuhne.roles import ColumnAdjustment, TracerTendency, VerticalMixing
from stuhne.solvers.settings import Solver
from stuhne.step import Step
from stuhne.stepping.mechanical import MechanicalBudget
from stuhne.stepping.momentum import MomentumEquation
from stuhne.stepping.surface_forcing import SurfaceForcing
from stuhne.stepping.timing import Plan, Timing
from stuhne.stepping.tracer_step import TracerStep
from stuhne_base.arrays import Floats
from stuhne_base.errors import RunError


class Stepper:
    """Advances a model's state by one of the time schemes of Stuhne and Peltier (2006).

    Each is the midpoint rule (x′ − x)/Δt + L(u) (x′ + x)/2 = F, and they differ in the flow u:

    - ``first-order``, eq. (32): tracers and velocity start each step together, and are carried by
      the velocity of that moment.
    - ``staggered``, eq. (41): the tracers step from r − ½ to r + ½ with u at r, so that each of the
      two sees the other at the middle of its own step.
    - ``total-energy``, eq. (39): u is that of the middle of the step, found by iteration. That
      conserves K + P, eq. (40), with linear density; and with ``conserve_enthalpy``, with any.

    With ``mechanical`` it books that budget too, and gives each step to the energy ``cycle``.
    """

    def __init__(
        self,
        model: Model,
        plan: Plan,
        timing: Timing,
        solver: Solver,
        mechanical: bool = False,
        cycle: Any = None,
    ):
        grid, self._by_enthalpy = model.grid, timing.conserve_enthalpy
        self._model, self._plan, self._scheme, self._solver = model, plan, timing.scheme, solver
        self._forcing, self._mixing = SurfaceForcing(model), model.assembly.playing(VerticalMixing)
        with grid.at_rest():  # so that a resumed run gets the same preconditioner
            self._momentum = MomentumEquation(model, solver, plan.step / 2, plan.wave_speed)
        self._surface = self._momentum.surface
        self._tracers = TracerStep(model, solver, self._momentum.krylov.release, self._surface)
        self._advecting, self._middle, self._new = (grid.edge_field() for _ in range(3))
        self._budget, self._cycle = MechanicalBudget(model) if mechanical else None, cycle
        self._momentum.keeps_maps = cycle is not None

    def advance(self) -> dict[str, float]:
        """Take a step, and return its entries in the ledger. If it raises, nothing has changed."""
        try:
            return self._advance()
        finally:
            self._model.fit_levels()

    def advance_tracers(self) -> None:
        """Step the tracers alone in the state's flow, and book nothing. The clock stays."""
        self._begin()
        self._carry(self._of_tracers, self._model.state.velocity)
        self._tracers.commit()

    def _begin(self) -> None:
        """Take the forcing and the vertical mixing of the step."""
        model, state, step = self._model, self._model.state, self._plan.step
        self._lag = step / 2 if self._scheme == "staggered" else 0.0
        booked, span = dict.fromkeys(model.assembly.lines, 0.0), step + state.tracer_lag - self._lag
        of_velocity = self._forcing.step(state.time + step / 2, step, booked)
        self._of_tracers = self._forcing.step(
            state.time - state.tracer_lag + span / 2, span, booked
        )

        model.assembly.begin()
        if self._budget:
            self._of_tracers.tally = self._budget.tally
            self._budget.tally.begin()
        self._stresses = self._forcing.stress_by_line(of_velocity.time)
        self._fluxes, rain = self._forcing.fluxes_and_rain(self._of_tracers, of_velocity)
        self._viscosity, self.diffusivity = self._vertical_mixing(of_velocity)
        self._momentum.begin(of_velocity, self._stresses, rain)
        self._tracers.guess(span)
        self._entries: defaultdict[str, float] = defaultdict(float)

    def _advance(self) -> dict[str, float]:
        self._begin()
        model, state, step = self._model, self._model.state, self._plan.step
        of_tracers, booked, span = (
            self._of_tracers,
            self._of_tracers.booked,
            self._of_tracers.duration,
        )
        combine(1, state.velocity, step / 2, state.velocity_tendency, self._middle)
        lagging = self._scheme == "first-order"
        scale(1, state.velocity if lagging else self._middle, self._advecting)
        if self._momentum.is_long:  # short waves flip every step, and extrapolation doubles them
            scale(1, state.velocity, self._middle)

        if self._scheme == "total-energy":
            self._iterate(of_tracers)
        else:
            self._carry(of_tracers, state.velocity)
        if self._budget:
            self._weigh(self._budget, of_tracers)
        self._update_pressure()
        if state.steps < self._plan.damped_steps:
            self._damped_step()
        else:
            self._push(state.velocity, self._middle, self._new, halves=2)
        if self._budget:
            on_surface = self._surface.gained if self._surface else {}
            self._book(self._budget.entries(self._entries, on_surface))
        if self._cycle:
            self._cycle.add_flow(self._momentum, self._middle, self._entries, step)
        self._commit()
        east, north = np.sum([*self._stresses.values()], axis=0)
        state.surface_fluxes = {"east": east, "north": north, "water": self._fluxes.water}
        for kind in "heat", "salt":
            state.surface_fluxes[kind] = np.zeros_like(east) + of_tracers.at_surface[kind] / span
        self._book(dict(zip(booked, model.grid.ranks.sum([*booked.values()]), strict=True)))
        return self._entries

    def _weigh(self, budget: MechanicalBudget, step: Step) -> None:
        """Find what the step of the tracers has done to the enthalpy."""
        moving = self._surface if self._model.has_moving_levels else None
        level = moving.half_carried() if moving else None
        self._tracers.close_tally(step)
        budget.weigh(self._tracers.new, level)
        if self._cycle:
            self._cycle.add_water(budget, self._tracers.new, step.duration)
        if moving:
            moving.finish_carrying()

    def _commit(self) -> None:
        model, state, step = self._model, self._model.state, self._plan.step
        if self._surface:
            self._surface.commit()
        else:  # projecting again keeps round-off from adding up to a flow through the floor
            self._momentum.projection.apply(self._new, accuracy=0.1)
        model.grid.edges.exchange(self._new)
        combine(1 / step, self._new, -1 / step, state.velocity, state.velocity_tendency)
        scale(1, self._new, state.velocity)
        self._tracers.commit()
        state.time += step
        state.steps += 1
        state.tracer_lag = self._lag
        model.assembly.commit()

    def sea_level(self) -> Floats:
        """The height of a free surface, or the pressure on a rigid lid as a height, in metres."""
        return self._model.state.sea_level if self._surface else self.balanced_sea_level()

    def balanced_sea_level(self) -> Floats:
        """The height, about its mean, whose slope would keep the flow from moving the surface."""
        state, forcing = self._model.state, self._forcing
        self._model.assembly.begin()
        now = forcing.step(state.time, self._plan.step)
        self._momentum.begin(now, forcing.stress_by_line(state.time), 0.0)
        self._momentum.update_pressure(state.tracers)
        return self._momentum.pressure_on_lid(state.velocity)

    def _book(self, entries: dict[str, float]) -> None:
        for name, value in entries.items():
            self._entries[name] += value

    def _vertical_mixing(self, step: Step) -> tuple[Floats, Floats]:
        """The sums of the viscosities and of the diffusivities."""
        each = [process.checked(process.coefficients(step)) for process in self._mixing]
        viscosity, diffusivity = (reduce(np.add, parts) for parts in zip(*each, strict=True))
        return viscosity, diffusivity

    def _carry(self, step: Step, velocity: Floats) -> None:
        iterations = self._tracers.solve(step, velocity, self.diffusivity, self._fluxes)
        self._entries["tracer_iterations"] += iterations

    def _update_pressure(self) -> None:
        """The pressure is that of the tracers at the middle of the velocity's step."""
        old, tracers = self._model.state.tracers[:2], self._tracers.new[:2]
        if self._by_enthalpy:
            return self._momentum.push_by_enthalpy(old, tracers)
        if self._scheme != "staggered":
            tracers = combine(0.5, old, 0.5, tracers, self._model.grid.scratch[:2])
        self._momentum.update_pressure(tracers)

    def _iterate(self, step: Step) -> None:
        """Solve the two equations in turn, until the flow that carries both is the one found."""
        model, advecting, middle = self._model, self._advecting, self._middle
        trial = self._forcing.step(step.time, step.duration)
        for _ in range(self._solver.max_iterations):
            with model.assembly.trial(TracerTendency, ColumnAdjustment):
                self._carry(trial, advecting)
            self._update_pressure()
            self._solve(model.state.velocity, middle)
            change = kinetic_energy(model.grid, combine(1, middle, -1, advecting, self._new))
            scale(1, middle, advecting)
            if change <= self._solver.tolerance**2 * kinetic_energy(model.grid, middle):
                return self._carry(step, advecting)
        raise RunError(
            f"the total-energy iteration did not converge in {self._solver.max_iterations} rounds. "
            "Shorten time.step, or loosen solver.tolerance."
        )

    def _solve(self, old: Floats, middle: Floats) -> None:
        """Solve for the velocity. Moving levels are placed by the advecting flow.

        Unless the scheme iterates on that flow, a first solve finds it, with the levels where the
        sea level's last rate of change puts them.
        """
        model, surface = self._model, self._surface
        if surface and model.has_moving_levels:
            if self._scheme != "total-energy":
                ahead = self._plan.step / 2 * model.state.sea_level_tendency
                self._momentum.move_levels(surface.level + ahead)
                self._solve_once(old, middle)
                scale(1, middle, self._advecting)
            self._momentum.move_levels(surface.half_way(self._advecting))
        self._solve_once(old, middle)

    def _solve_once(self, old: Floats, middle: Floats) -> None:
        iterations = self._momentum.solve(old, self._advecting, self._viscosity, middle)
        self._entries["momentum_iterations"] += iterations

    def _push(self, old: Floats, middle: Floats, new: Floats, halves: int) -> None:
        """Advance the velocity: two halves are a midpoint step, and one is backward Euler."""
        grid, surface = self._model.grid, self._surface
        moving = surface and self._model.has_moving_levels
        if surface and moving:
            grid.stretch(surface.level)
            self._entries["moving_levels"] -= kinetic_energy(grid, old)
        self._solve(old, middle)
        self._book(self._momentum.work(old, middle, halves))
        combine(halves, middle, 1 - halves, old, new)
        if halves == 1:
            self._entries["damped_start"] -= kinetic_energy(grid, new - old)
        if surface:
            self._entries["volume_through_surface"] += surface.advance(middle, halves)
        if surface and moving:
            gained = kinetic_energy(grid, old) + surface.move_levels(surface.level, new)
            self._entries["moving_levels"] += gained

    def _damped_step(self) -> None:
        old = self._model.state.velocity
        for new in self._middle, self._new:
            new[:] = old
            self._push(old, new, new, halves=1)
            old = new
