"""The order in which a step advances tracers and velocity."""

from collections import defaultdict

from stuhne.kernels.arithmetic import combine, scale
from stuhne.model import Model
from stuhne.operators.flow import kinetic_energy
from stuhne.physics.vertical.pacanowski_philander import Stirring
from stuhne.solvers.settings import Solver
from stuhne.stepping.momentum import MomentumEquation
from stuhne.stepping.timing import Plan, Scheme
from stuhne.stepping.tracer_step import TracerStep
from stuhne_base.arrays import Floats
from stuhne_base.errors import RunError


class Stepper:
    """Advances a model's state by one of the schemes.

    ``staggered`` (41) keeps the tracers half a step from the velocity, so that each sees the other
    at the middle of its own step. ``first-order`` (32) is the paper's: both start each step
    together, and are carried by the velocity of that moment. ``total-energy`` (39, 40) takes
    everything at the middle of the step, and iterates.
    """

    def __init__(self, model: Model, plan: Plan, scheme: Scheme, solver: Solver):
        grid = model.grid
        self._model, self._plan, self._scheme, self._solver = model, plan, scheme, solver
        self._mixing = model.vertical_mixing.on(grid, model.buoyancy)
        if model.has_moving_levels:  # so that a resumed run gets the same preconditioner
            grid.stretch(0 * model.state.sea_level)
        self._momentum = MomentumEquation(model, solver, plan.step / 2, plan.wave_speed)
        model.fit_levels()
        self._surface = self._momentum.surface
        self._water = TracerStep(model, solver, self._momentum.krylov.release, self._surface)
        self._advecting, self._middle, self._new = (grid.edge_field() for _ in range(3))

    def advance(self) -> dict[str, float]:
        """Take a step, and return its entries in the ledger. If it raises, nothing has changed."""
        try:
            return self._advance()
        finally:
            self._model.fit_levels()

    def _advance(self) -> dict[str, float]:
        model, state, step = self._model, self._model.state, self._plan.step
        lag = step / 2 if self._scheme == "staggered" else 0.0
        stirring = Stirring(model.drive.stress(state.time), step, state.turbulence.copy())
        self._viscosity, diffusivity = self._mixing(state.velocity, state.tracers, stirring)
        self._momentum.begin(state.time + step / 2)
        self._water.guess((step + state.tracer_lag - lag) / 2)
        combine(1, state.velocity, step / 2, state.velocity_tendency, self._middle)
        lagging = self._scheme == "first-order"
        scale(1, state.velocity if lagging else self._middle, self._advecting)

        self._entries: defaultdict[str, float] = defaultdict(float)
        if self._scheme == "total-energy":
            self._iterate(diffusivity)
        else:
            self._book(self._water.solve(state.velocity, diffusivity))
        self._weigh()
        if state.steps < self._plan.damped_steps:
            self._damped_step()
        else:
            self._push(state.velocity, self._middle, self._new, halves=2)
        if self._surface:
            self._surface.commit()
        else:  # projecting again keeps round-off from adding up to a flow through the floor
            self._momentum.projection.apply(self._new, accuracy=0.1)
        model.grid.edges.exchange(self._new)

        combine(1 / step, self._new, -1 / step, state.velocity, state.velocity_tendency)
        scale(1, self._new, state.velocity)
        self._water.commit()
        state.turbulence[:] = stirring.turbulence
        state.time += step
        state.steps += 1
        state.tracer_lag = lag
        return self._entries

    def sea_level(self) -> Floats:
        state = self._model.state
        if self._surface:
            return state.sea_level
        self._momentum.begin(state.time)
        self._momentum.update_pressure(state.tracers)
        return self._momentum.pressure_on_lid(state.velocity)

    def _book(self, entries: dict[str, float], share: float = 1.0) -> None:
        for name, value in entries.items():
            self._entries[name] += share * value

    def _weigh(self) -> None:
        """The pressure is that of the tracers at the middle of the velocity's step."""
        tracers = self._water.new[:2]
        if self._scheme != "staggered":
            old = self._model.state.tracers[:2]
            tracers = combine(0.5, old, 0.5, tracers, self._model.grid.scratch[:2])
        self._momentum.update_pressure(tracers)

    def _iterate(self, diffusivity: Floats) -> None:
        """Solve the two equations in turn, until the flow that carries both is the one found."""
        grid, advecting, middle = self._model.grid, self._advecting, self._middle
        settled = False
        for _ in range(self._solver.max_iterations):
            entries = self._water.solve(advecting, diffusivity)
            if settled:
                return self._book(entries)
            self._entries["tracer_iterations"] += entries["tracer_iterations"]
            self._weigh()
            self._solve(self._model.state.velocity, middle)
            change = kinetic_energy(grid, combine(1, middle, -1, advecting, self._new))
            settled = change <= self._solver.tolerance**2 * kinetic_energy(grid, middle)
            scale(1, middle, advecting)
        raise RunError(
            f"the total-energy iteration did not converge in {self._solver.max_iterations} rounds. "
            "Shorten time.step, or loosen solver.tolerance."
        )

    def _solve(self, old: Floats, middle: Floats) -> None:
        """Moving levels are put where the trend says, and then where a first solve does."""
        model, surface = self._model, self._surface
        if surface and model.has_moving_levels:
            self._momentum.move_levels(
                surface.level + self._plan.step / 2 * model.state.sea_level_tendency
            )
            self._solve_once(old, middle)
            self._momentum.move_levels(surface.half_way(middle))
            scale(1, middle, self._advecting)
        self._solve_once(old, middle)

    def _solve_once(self, old: Floats, middle: Floats) -> None:
        iterations = self._momentum.solve(old, self._advecting, self._viscosity, middle)
        self._entries["momentum_iterations"] += iterations

    def _push(self, old: Floats, middle: Floats, new: Floats, halves: int) -> None:
        """Two halves are a midpoint step, and one is half a step of backward Euler."""
        grid, surface = self._model.grid, self._surface
        moving = surface and self._model.has_moving_levels
        if surface and moving:
            grid.stretch(surface.level)
            self._entries["moving_levels"] -= kinetic_energy(grid, old)
        self._solve(old, middle)
        self._book(self._momentum.work(old, middle), halves / 2)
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
