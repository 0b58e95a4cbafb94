"""One midpoint step of a pair of tracers, solved together."""

from collections.abc import Callable

import numpy as np
from numba import prange

from stuhne.grid.columns import Columns, height
from stuhne.kernels.arithmetic import combine, norm, scale
from stuhne.kernels.lanes import LANES, kernel, load, store, total, uniform
from stuhne.model import Model
from stuhne.operators.transport import diffusion_rates, transport
from stuhne.operators.vertical import VerticalDiffusion
from stuhne.physics.advection.momentum import FluxCorrectedTransport
from stuhne.solvers.settings import Solver
from stuhne.solvers.tridiagonal import Tridiagonal
from stuhne.stepping.advecting import AdvectingFlow
from stuhne_base.arrays import Floats, Integers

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
        self._make_room, self._climatology = make_room, model.climatology
        self._rate = grid.pad(model.restoring.rates(grid.levels))
        _, diffusivity = model.horizontal_mixing.coefficients(grid.mesh, model.rotation)
        #: It is at rest until it is prepared.
        self.carrier = AdvectingFlow(
            model, diffusion_rates(grid.mesh, diffusivity, no_slip=False), share=1
        )
        advected_apart = isinstance(model.tracer_advection, FluxCorrectedTransport)
        self._by_columns = advected_apart and not grid.ranks.max(diffusivity.max())
        self._vertical = VerticalDiffusion(grid.prisms, grid.spacing)
        self._preconditioner = Tridiagonal(grid.prisms)
        self._own_column = np.arange(len(grid.mesh), dtype=np.uint32).repeat(2).reshape(-1, 2)
        self._sink, self._next = grid.scratch[:2], grid.scratch[2:]
        self._solver, self._moves = solver, np.zeros(len(grid.mesh))

    def solve(
        self,
        old: Floats,
        diffusivity: Floats,
        half_step: float,
        change: Floats,
        middle: Floats,
        explicit: Callable[[Floats, Floats], None] = lambda sink, coupling: None,
        restored: bool = False,
    ) -> tuple[int, Floats]:
        """Turn ``change`` from a guess into y, and leave x + y in ``middle``.

        ``explicit`` may add to the left side, and to the vertical diffusion of y. Returned are the
        iterations, and the volume integral of what restoring added to each tracer.
        """
        grid, self._half_step, self._middle = self._grid, half_step, middle
        rate = half_step * self._rate * restored
        self._vertical.prepare(diffusivity, self._own_column, half_step)
        for tracer, sink in zip(old, self._sink, strict=True):
            self._vertical.centred(tracer, sink)
        if restored:
            _restore(grid.stencil.cell_levels, rate, self._climatology, old, self._sink)
        explicit(self._sink, self._vertical.coupling)
        self._preconditioner.factorise(1 + rate, self._vertical.coupling, np.ones(len(grid.mesh)))
        if self._by_columns:
            self._preconditioner.solve(scale(-1, self._sink, change))
            grid.cells.exchange(*change)
        combine(1, old, 1, change, middle)
        iterations = 0 if self._by_columns else self._iterate(old, change)
        return iterations, self._restored(rate) if restored else np.zeros(0)

    def _iterate(self, old: Floats, change: Floats) -> int:
        significant = _SIGNIFICANT * norm(old, self._grid.ranks)
        target, iterations, step = self._solver.tolerance * significant, 0, np.inf
        while True:
            previous, step = step, self._sweep(old, change)
            if step <= target:
                return iterations
            iterations += 1
            hopeful = step < previous and step * (step / previous) ** _PATIENCE <= target
            if not hopeful or iterations >= self._solver.max_iterations:
                return iterations + self._finish_by_gmres(old, change, significant)

    def _restored(self, rate: Floats) -> Floats:
        grid, columns = self._grid, np.empty(self._middle.shape[:2])
        _misfit(grid.prisms, 2 * rate, self._climatology, self._middle, columns)
        return np.asarray(grid.ranks.sum(columns @ grid.cell_area))

    def _precondition_transport(
        self, factor: float, fields: Floats, sink: Floats, result: Floats
    ) -> None:
        """M⁻¹(factor L − sink)."""
        transport(
            self._grid.stencil, self._grid.prisms, self.carrier.flow, factor, fields, sink, result
        )
        self._preconditioner.solve(result)
        self._grid.cells.exchange(*result)

    def _sweep(self, old: Floats, change: Floats) -> float:
        """Replace y by what follows if L acts on the present one, and return how far it moved."""
        self._precondition_transport(-self._half_step, self._middle, self._sink, self._next)
        _accept(self._grid.stencil.cell_levels, old, self._next, change, self._middle, self._moves)
        return float(np.sqrt(self._grid.ranks.sum(self._moves.sum())))

    def _finish_by_gmres(self, old: Floats, change: Floats, significant: float) -> int:
        self._precondition_transport(-self._half_step, self._middle, self._sink, self._next)
        # Few steps need it, so it is not worth keeping its memory.
        self._make_room()
        krylov = self._solver.krylov("tracer", self._multiply, self._middle.shape)
        correction = np.zeros_like(self._middle)
        iterations = krylov.solve(
            combine(1, self._next, -1, change, self._next), correction, significant
        )
        krylov.release()
        self._grid.cells.exchange(*correction)
        combine(1, old, 1, combine(1, change, 1, correction, change), self._middle)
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
    prisms: Columns, weights: Floats, target: Floats, tracers: Floats, result: Floats
) -> None:
    for c in prange(prisms.levels.size):
        for which in range(tracers.shape[0]):
            partial = uniform(0.0)
            for k in range(0, prisms.levels[c], LANES):
                lack = load(target, which, c, k) - load(tracers, which, c, k)
                partial = partial + load(weights, k) * height(prisms, c, k) * lack
            result[which, c] = total(partial)
