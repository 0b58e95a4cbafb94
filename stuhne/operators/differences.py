"""Δ and Δᵀ: differences, divergence, and the vertical velocity that continuity implies."""

import numpy as np
from numba import prange
from scipy import sparse

from lonlat.arrays import Floats, Integers
from stuhne.operators.lanes import LANES, Block, inline, kernel, load, store
from stuhne.operators.stencil import Columns, Stencil


def difference_matrix(pairs: Integers, size: int) -> sparse.csr_array:
    """Δ: the second value of each pair less the first."""
    rows = np.repeat(np.arange(len(pairs)), 2)
    signs = np.tile([-1.0, 1.0], len(pairs))
    return sparse.csr_array((signs, (rows, pairs.ravel())), shape=(len(pairs), size))


@inline
def outflows(stencil: Stencil, u: Floats, c: int, k: int) -> tuple[Block, Block, Block]:
    """The volume that leaves through each side, per second and per volume of the prism."""
    return (
        stencil.outflow[c, 0] * load(u, stencil.side_edge[c, 0], k),
        stencil.outflow[c, 1] * load(u, stencil.side_edge[c, 1], k),
        stencil.outflow[c, 2] * load(u, stencil.side_edge[c, 2], k),
    )


@kernel
def divergence(stencil: Stencil, u: Floats, result: Floats) -> None:
    """−Δᵀ(ℓu) / A: the negative adjoint of the gradient."""
    for c in prange(result.shape[0]):
        for k in range(0, stencil.cell_levels[c], LANES):
            first, second, third = outflows(stencil, u, c, k)
            store(first + second + third, result, c, k)


@kernel
def vertical_velocity(stencil: Stencil, columns: Columns, u: Floats, w: Floats) -> None:
    """Upward velocity on the top of each prism (25), integrated from the floor.

    What would be left at the rigid lid is the divergence of the depth-integrated flow, which the
    solver holds at round-off. The lid itself gets zero.
    """
    for c in prange(w.shape[0]):
        levels = stencil.cell_levels[c]
        for k in range(0, levels, LANES):
            first, second, third = outflows(stencil, u, c, k)
            store((first + second + third) * load(columns.thickness, k), w, c, k)
        rising = 0.0
        for k in range(levels - 1, 0, -1):
            rising -= w[c, k]
            w[c, k] = rising
        w[c, 0] = 0.0
