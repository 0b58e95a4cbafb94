"""The order in which a step advances tracers and velocity."""

from collections import defaultdict

from lonlat.arrays import Floats
from stuhne.errors import RunError
from stuhne.model import Model
from stuhne.operators.arithmetic import combine, scale
from stuhne.operators.flow import kinetic_energy
from stuhne.solvers.krylov import Solver
from stuhne.stepping.momentum import MomentumEquation
from stuhne.stepping.timing import Plan, Scheme
from stuhne.stepping.tracers import TracerEquation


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
        self._momentum = MomentumEquation(model, solver, plan.step / 2, plan.wave_speed)
        self._tracers = TracerEquation(model, solver, self._momentum.krylov.release)
        self._advecting, self._middle, self._new = (grid.edge_field() for _ in range(3))
        self._heating = grid.cell_field(len(model.state.tracers))

    def advance(self) -> dict[str, float]:
        """Take a step, and return its entries in the ledger. If it raises, nothing has changed."""
        model, state, step = self._model, self._model.state, self._plan.step
        staggered = self._scheme == "staggered"
        lag = step / 2 if staggered else 0.0
        tracer_half = (step + state.tracer_lag - lag) / 2
        viscosity, diffusivity = self._mixing(state.velocity, state.tracers)

        heating = scale(tracer_half, state.tracer_trend, self._heating)
        combine(1, state.velocity, step / 2, state.velocity_trend, self._middle)
        lagging = self._scheme == "first-order"
        scale(1, state.velocity if lagging else self._middle, self._advecting)
        if self._scheme == "total-energy":
            entries = self._iterate(viscosity, diffusivity, tracer_half)
        else:
            entries = self._tracers.solve(
                state.tracers, state.velocity, diffusivity, tracer_half, heating
            )
            if staggered:
                combine(1, state.tracers, 2, heating, self._tracers.middle)
        pressure = model.buoyancy.pressure(self._tracers.middle)

        push = self._damped_step if state.steps < self._plan.damped_steps else self._midpoint_step
        for name, value in push(pressure, viscosity).items():
            entries[name] = entries.get(name, 0) + value
        # Projecting again keeps round-off from adding up to a flow through the floor.
        self._momentum.projection.apply(self._new, accuracy=0.1)
        model.grid.edges.exchange(self._new)

        combine(1 / step, self._new, -1 / step, state.velocity, state.velocity_trend)
        scale(1, self._new, state.velocity)
        scale(1 / tracer_half, heating, state.tracer_trend)
        combine(1, state.tracers, 2, heating, state.tracers)
        state.time += step
        state.steps += 1
        state.tracer_lag = lag
        return entries

    def sea_level(self) -> Floats:
        state = self._model.state
        pressure = self._model.buoyancy.pressure(state.tracers)
        return self._momentum.sea_level(state.velocity, pressure)

    def _iterate(self, viscosity: Floats, diffusivity: Floats, half: float) -> dict[str, float]:
        """Solve the two equations in turn, until the flow that carries both is the one found."""
        model, state = self._model, self._model.state
        advecting, middle = self._advecting, self._middle
        counts = {"momentum_iterations": 0.0, "tracer_iterations": 0.0}
        settled = False
        for _ in range(self._solver.max_iterations):
            entries = self._tracers.solve(
                state.tracers, advecting, diffusivity, half, self._heating
            )
            counts["tracer_iterations"] += entries["tracer_iterations"]
            if settled:
                return entries | counts
            pressure = model.buoyancy.pressure(self._tracers.middle)
            counts["momentum_iterations"] += self._momentum.solve(
                state.velocity, advecting, pressure, viscosity, middle
            )
            change = kinetic_energy(model.grid, combine(1, middle, -1, advecting, self._new))
            settled = change <= self._solver.tolerance**2 * kinetic_energy(model.grid, middle)
            scale(1, middle, advecting)
        raise RunError(
            f"the total-energy iteration did not converge in {self._solver.max_iterations} rounds. "
            "Shorten time.step, or loosen solver.tolerance."
        )

    def _midpoint_step(self, pressure: Floats, viscosity: Floats) -> dict[str, float]:
        old, middle = self._model.state.velocity, self._middle
        iterations = self._momentum.solve(old, self._advecting, pressure, viscosity, middle)
        combine(2, middle, -1, old, self._new)
        return {"momentum_iterations": iterations, **self._momentum.work(old, pressure, middle)}

    def _damped_step(self, pressure: Floats, viscosity: Floats) -> dict[str, float]:
        """Two half steps of backward Euler, whose equation is that of the midpoint."""
        entries: defaultdict[str, float] = defaultdict(float)
        old = self._model.state.velocity
        for new in self._middle, self._new:
            new[:] = old
            iterations = self._momentum.solve(old, self._advecting, pressure, viscosity, new)
            entries["momentum_iterations"] += iterations
            for name, joules in self._momentum.work(old, pressure, new).items():
                entries[name] += joules / 2
            entries["damped_start"] -= kinetic_energy(self._model.grid, new - old)
            old = new
        return entries
