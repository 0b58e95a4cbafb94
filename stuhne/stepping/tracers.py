"""One midpoint step of temperature and salinity, solved together."""

from collections.abc import Callable

import numpy as np
from numba import prange

from lonlat.arrays import Floats, Integers
from stuhne.constants import JOULES_PER_DEGREE, KILOGRAMS_PER_SALINITY
from stuhne.model import Model
from stuhne.operators.arithmetic import combine, norm
from stuhne.operators.differences import vertical_velocity
from stuhne.operators.lanes import LANES, kernel, load, store, total, uniform
from stuhne.operators.transport import Transport, diffusion_rates, transport
from stuhne.operators.vertical import VerticalDiffusion
from stuhne.solvers.krylov import Solver
from stuhne.solvers.tridiagonal import Tridiagonal

#: A tracer's value is far larger than the differences that drive the flow, so its residual is
#: measured against this fraction of it.
_SIGNIFICANT = 1e-3
#: Sweeps hand over to GMRES when, at their present rate, this many more would not be enough.
_PATIENCE = 20


class TracerEquation:
    """Finds y, the change of the tracers x over half a step h, from

        y + h L(x + y) + vertical diffusion = h γ (climatology − x − y).

    The preconditioner M holds the terms that stay within a column: y, diffusion and restoring.
    The rest is usually weak, and then plain sweeps with M converge faster than GMRES can
    orthogonalise. The last thing done is always a sweep. That writes y as a sum of fluxes, so heat
    and salt are conserved to round-off whatever the tolerance.
    """

    def __init__(self, model: Model, solver: Solver, make_room: Callable[[], None] = lambda: None):
        self._grid = grid = model.grid
        self._make_room = make_room
        self._climatology = model.climatology
        self._rate = grid.pad(model.restoring.rates(grid.levels))
        _, diffusivity = model.horizontal_mixing.coefficients(grid.mesh, model.rotation)
        rates = diffusion_rates(grid.mesh, diffusivity, no_slip=False)
        self._flow = Transport(model.state.velocity, grid.cell_field(), *rates)
        self._vertical = VerticalDiffusion(grid.columns, grid.stencil.cell_levels)
        self._preconditioner = Tridiagonal(grid.columns.thickness, grid.stencil.cell_levels)
        self._own_column = np.arange(len(grid.mesh), dtype=np.uint32).repeat(2).reshape(-1, 2)
        shape = model.state.tracers.shape
        self._sink, self._next = grid.scratch.reshape(2, *shape)
        self._solver, self._moves = solver, np.zeros(len(grid.mesh))
        #: The tracers half way through the last step.
        self.middle = grid.cell_field(shape[0])

    def solve(
        self, old: Floats, velocity: Floats, diffusivity: Floats, half_step: float, change: Floats
    ) -> dict[str, float]:
        """Turn ``change`` from a guess into y, and return the step's entries in the ledger."""
        grid = self._grid
        self._half_step = half_step
        self._flow = self._flow._replace(u=velocity)
        vertical_velocity(grid.stencil, grid.columns, velocity, self._flow.w)
        self._vertical.prepare(diffusivity, self._own_column, half_step)
        self._preconditioner.factorise(
            1 + half_step * self._rate, self._vertical.coupling, np.ones(len(grid.mesh))
        )
        for tracer, sink in zip(old, self._sink, strict=True):
            self._vertical.centred(tracer, sink)
        _restore(
            grid.stencil.cell_levels, half_step * self._rate, self._climatology, old, self._sink
        )

        combine(1, old, 1, change, self.middle)
        significant = _SIGNIFICANT * norm(old, grid.ranks)
        target, iterations, step = self._solver.tolerance * significant, 0, np.inf
        while True:
            previous, step = step, self._sweep(old, change)
            if step <= target:
                break
            iterations += 1
            hopeful = step < previous and step * (step / previous) ** _PATIENCE <= target
            if not hopeful or iterations >= self._solver.max_iterations:
                iterations += self._finish_by_gmres(old, change, significant)
                break
        heat, salt = self._restored()
        return {
            "tracer_iterations": iterations,
            "heat_restored": JOULES_PER_DEGREE * heat,
            "salt_restored": KILOGRAMS_PER_SALINITY * salt,
        }

    def _restored(self) -> Floats:
        """The volume integral of what restoring added to each tracer in the last step."""
        grid = self._grid
        columns = np.empty(self.middle.shape[:2])
        weights = 2 * self._half_step * self._rate * grid.thickness
        _misfit(grid.stencil.cell_levels, weights, self._climatology, self.middle, columns)
        return np.asarray(grid.ranks.sum(columns @ grid.cell_area))

    def _precondition_transport(
        self, factor: float, fields: Floats, sink: Floats, result: Floats
    ) -> None:
        """M⁻¹(factor L − sink)."""
        transport(self._grid.stencil, self._grid.columns, self._flow, factor, fields, sink, result)
        self._preconditioner.solve(result)
        self._grid.cells.exchange(*result)

    def _sweep(self, old: Floats, change: Floats) -> float:
        """Replace y by what follows if L acts on the present one, and return how far it moved."""
        self._precondition_transport(-self._half_step, self.middle, self._sink, self._next)
        _accept(self._grid.stencil.cell_levels, old, self._next, change, self.middle, self._moves)
        return float(np.sqrt(self._grid.ranks.sum(self._moves.sum())))

    def _finish_by_gmres(self, old: Floats, change: Floats, significant: float) -> int:
        self._precondition_transport(-self._half_step, self.middle, self._sink, self._next)
        # Few steps need it, so it is not worth keeping its memory.
        self._make_room()
        krylov = self._solver.krylov("tracer", self._multiply, self.middle.shape)
        correction = np.zeros_like(self.middle)
        iterations = krylov.solve(
            combine(1, self._next, -1, change, self._next), correction, significant
        )
        krylov.release()
        self._grid.cells.exchange(*correction)
        combine(1, old, 1, combine(1, change, 1, correction, change), self.middle)
        self._sweep(old, change)
        return iterations

    def _multiply(self, change: Floats, product: Floats) -> None:
        """1 + M⁻¹hL."""
        self._precondition_transport(self._half_step, change, self._sink[:0], product)
        combine(1, change, 1, product, product)


@kernel
def _accept(
    levels: Integers, old: Floats, found: Floats, change: Floats, middle: Floats, moves: Floats
) -> None:
    for c in prange(levels.size):
        squares = uniform(0.0)
        for which in range(old.shape[0]):
            for k in range(0, levels[c], LANES):
                new = load(found, which, c, k)
                move = new - load(change, which, c, k)
                squares = squares + move * move
                store(new, change, which, c, k)
                store(load(old, which, c, k) + new, middle, which, c, k)
        moves[c] = total(squares)


@kernel
def _restore(levels: Integers, rate: Floats, target: Floats, tracers: Floats, sink: Floats) -> None:
    for c in prange(levels.size):
        for which in range(tracers.shape[0]):
            for k in range(0, levels[c], LANES):
                excess = load(tracers, which, c, k) - load(target, which, c, k)
                store(load(sink, which, c, k) + load(rate, k) * excess, sink, which, c, k)


@kernel
def _misfit(
    levels: Integers, weights: Floats, target: Floats, tracers: Floats, result: Floats
) -> None:
    for c in prange(levels.size):
        for which in range(tracers.shape[0]):
            partial = uniform(0.0)
            for k in range(0, levels[c], LANES):
                lack = load(target, which, c, k) - load(tracers, which, c, k)
                partial = partial + load(weights, k) * lack
            result[which, c] = total(partial)
