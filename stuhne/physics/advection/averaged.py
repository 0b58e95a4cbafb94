"""Averaged transport: a carrying flow without the checkerboard, and its adjoint force."""

import numpy as np
from numba import prange

from stuhne.grid import Grid
from stuhne.grid.columns import Columns, height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import LANES, if_wet, kernel, load, store, total, uniform
from stuhne.operators.differences import outflows
from stuhne_base.arrays import Floats
from stuhne_base.options import Options


class AveragedTransport(Options):
    """Tracers carried by the flow Mu = u + Q∇(γ∇·u), which has no checkerboard in w.

    On flat triangles 1 + ∇γ∇· is Γ⁻¹Γ, with γ = h₁h₂h₃/R from the circumcentre's distances to the
    sides and to the corners: ℓ²/24 if equilateral. It cancels the divergence that alternates
    between triangles, and leaves flow without divergence alone. Q takes away the mean over depth,
    so the lid or the free surface feels the same flow. The hydrostatic pressure pushes through the
    adjoint of M, which conserves total energy. The output's w and transports are those of Mu.
    """

    def on(self, grid: Grid) -> "Averaging":
        return Averaging(grid)


class Averaging:
    """The operator M of :class:`AveragedTransport` on a grid, and its adjoint."""

    def __init__(self, grid: Grid):
        self._grid, mesh = grid, grid.mesh
        distances = np.maximum(mesh.side_distance, 0)  # so that no obtuse triangle amplifies
        radius = np.hypot(mesh.side_distance, mesh.side_length / 2).mean(axis=1)
        self._gamma = distances.prod(axis=1) / radius
        self._nothing = np.zeros((0, grid.width))

    def flow(self, u: Floats, result: Floats) -> Floats:
        """Write Mu to ``result``, which may be u. It overwrites the scratch."""
        grid, nothing = self._grid, self._nothing
        _add_divergence(grid.stencil, self._gamma, u, nothing, grid.scratch[0])
        _add_shear(grid.stencil, grid.sides, grid.scratch[0], nothing, u, result)
        grid.edges.exchange(result)
        return result

    def pressure(self, p: Floats, force: Floats | None, work: Floats, result: Floats) -> Floats:
        """Write p + γ∇·Q(∇p − force), which with the same force pushes as Mᵀ(force − ∇p) does.

        ``work`` is a field on the edges.
        """
        grid, nothing = self._grid, self._nothing
        _add_shear(grid.stencil, grid.sides, p, nothing if force is None else force, nothing, work)
        _add_divergence(grid.stencil, self._gamma, work, p, result)
        return result


@kernel
def _add_divergence(stencil: Stencil, gamma: Floats, u: Floats, to: Floats, result: Floats) -> None:
    """``to`` + γ∇·u. An empty field stands for zero."""
    for c in prange(gamma.size):
        for k in range(0, stencil.cell_levels[c], LANES):
            first, second, third = outflows(stencil, u, c, k)
            value = gamma[c] * (first + second + third)
            store(value + load(to, c, k) if to.size else value, result, c, k)


@kernel
def _add_shear(
    stencil: Stencil, sides: Columns, field: Floats, less: Floats, to: Floats, result: Floats
) -> None:
    """``to`` + Q(∇``field`` − ``less``). An empty field stands for zero."""
    for e in prange(result.shape[0]):
        levels, per_distance = stencil.edge_levels[e], stencil.inverse_distance[e]
        left, right = stencil.edge_cells[e, 0], stencil.edge_cells[e, 1]
        integral = depth = uniform(0.0)
        for k in range(0, levels, LANES):
            value = per_distance * (load(field, right, k) - load(field, left, k))
            if less.size:
                value = value - load(less, e, k)
            thickness = if_wet(k, levels, height(sides, e, k), 0.0)
            integral, depth = integral + thickness * value, depth + thickness
            store(value + load(to, e, k) if to.size else value, result, e, k)
        mean = total(integral) / total(depth)
        for k in range(0, levels, LANES):
            store(if_wet(k, levels, load(result, e, k) - mean, 0.0), result, e, k)
