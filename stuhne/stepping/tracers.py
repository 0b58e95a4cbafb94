"""One midpoint step of temperature and salinity, solved together."""

import numpy as np
from numba import prange

from lonlat.arrays import Floats, Integers
from stuhne.constants import JOULES_PER_DEGREE, KILOGRAMS_PER_SALINITY
from stuhne.model import Model
from stuhne.operators.differences import vertical_velocity
from stuhne.operators.lanes import LANES, kernel, load, store, total, uniform
from stuhne.operators.transport import Transport, diffusion_rates, transport
from stuhne.operators.vertical import VerticalDiffusion
from stuhne.solvers.krylov import Solver, norm
from stuhne.solvers.tridiagonal import Tridiagonal
from stuhne.stepping.arithmetic import combine

#: A tracer's value is far larger than the differences that drive the flow, so its residual is
#: measured against this fraction of it.
_SIGNIFICANT = 1e-3


class TracerEquation:
    """Finds y, the change of the tracers x over half a step h, from

        y + h L(x + y) + vertical diffusion = h γ (climatology − x − y).

    The preconditioner M holds the terms that stay within a column: y, diffusion and restoring.
    """

    def __init__(self, model: Model, solver: Solver):
        self._grid = grid = model.grid
        self._climatology = model.climatology
        self._rate = grid.pad(model.restoring.rates(grid.levels))
        _, diffusivity = model.horizontal_mixing.coefficients(grid.mesh, model.rotation)
        rates = diffusion_rates(grid.mesh, diffusivity, no_slip=False)
        self._flow = Transport(model.state.velocity, grid.cell_field(), *rates)
        self._vertical = VerticalDiffusion(grid.columns, grid.stencil.cell_levels)
        self._preconditioner = Tridiagonal(grid.columns.thickness, grid.stencil.cell_levels)
        self._own_column = np.arange(len(grid.mesh), dtype=np.uint32).repeat(2).reshape(-1, 2)
        shape = model.state.tracers.shape
        self._sink, self._residual, self._correction = np.zeros((3, *shape))
        #: The tracers half way through the last step.
        self.middle = np.zeros(shape)
        self._krylov = solver.krylov("tracer", self._multiply, shape)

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

        self._sweep(old, change, self._residual)
        combine(1, self._residual, -1, change, self._residual)
        iterations = self._krylov.solve(self._residual, self._correction, _SIGNIFICANT * norm(old))
        # One more sweep writes the change as a sum of fluxes, so that heat and salt are conserved
        # to round-off whatever the tolerance.
        self._sweep(old, combine(1, change, 1, self._correction, change), change)
        combine(1, old, 1, change, self.middle)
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
        return columns @ grid.mesh.area

    def _transport(self, factor: float, fields: Floats, result: Floats) -> None:
        transport(self._grid.stencil, self._grid.columns, self._flow, factor, fields, result)

    def _sweep(self, old: Floats, change: Floats, result: Floats) -> None:
        """The y that would follow if L acted on the given one."""
        self._transport(-self._half_step, combine(1, old, 1, change, self.middle), result)
        self._preconditioner.solve(combine(1, result, -1, self._sink, result))

    def _multiply(self, change: Floats, product: Floats) -> None:
        """1 + M⁻¹hL."""
        self._transport(self._half_step, change, product)
        self._preconditioner.solve(product)
        combine(1, change, 1, product, product)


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
