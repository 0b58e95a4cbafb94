"""Δ and Δᵀ: differences, divergence, and the vertical velocity that continuity implies."""

import numpy as np
from numba import prange
from scipy import sparse

from stuhne.grid.columns import Columns, height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import LANES, Block, if_wet, inline, kernel, load, store, uniform
from stuhne_base.arrays import Floats, Integers


def difference_matrix(pairs: Integers, size: int) -> sparse.csr_array:
    """Δ: the second value of each pair less the first."""
    rows = np.repeat(np.arange(len(pairs)), 2)
    signs = np.tile([-1.0, 1.0], len(pairs))
    return sparse.csr_array((signs, (rows, pairs.ravel())), shape=(len(pairs), size))


@inline
def side_share(stencil: Stencil, c: int, side: int, k: int) -> Block:
    """The thickness of the faces on a side over that of the prisms."""
    shares = stencil.shares
    if not shares.size:
        return uniform(1.0)
    return if_wet(k, stencil.side_levels[c, side] - 1, shares[c, side, 0], shares[c, side, 1])


@inline
def outflows(stencil: Stencil, u: Floats, c: int, k: int) -> tuple[Block, Block, Block]:
    """The volume that leaves through each side, per second and per volume of the prism."""
    first = stencil.outflow[c, 0] * load(u, stencil.side_edge[c, 0], k)
    second = stencil.outflow[c, 1] * load(u, stencil.side_edge[c, 1], k)
    third = stencil.outflow[c, 2] * load(u, stencil.side_edge[c, 2], k)
    if not stencil.shares.size:
        return first, second, third
    return (
        first * side_share(stencil, c, 0, k),
        second * side_share(stencil, c, 1, k),
        third * side_share(stencil, c, 2, k),
    )


@kernel
def divergence(stencil: Stencil, u: Floats, result: Floats) -> None:
    """−Δᵀ(ℓu) / A: the negative adjoint of the gradient."""
    for c in prange(result.shape[0]):
        for k in range(0, stencil.cell_levels[c], LANES):
            first, second, third = outflows(stencil, u, c, k)
            store(first + second + third, result, c, k)


@kernel
def vertical_velocity(stencil: Stencil, prisms: Columns, u: Floats, w: Floats, top: Floats) -> None:
    """Upward velocity on the top of each prism (25), integrated from the floor.

    What is left at the surface goes to ``top``, and w gets zero there. Under a rigid lid the solver
    holds it at round-off.
    """
    for c in prange(w.shape[0]):
        levels = stencil.cell_levels[c]
        for k in range(0, levels, LANES):
            first, second, third = outflows(stencil, u, c, k)
            store((first + second + third) * height(prisms, c, k), w, c, k)
        rising = 0.0
        for k in range(levels - 1, 0, -1):
            rising -= w[c, k]
            w[c, k] = rising
        top[c], w[c, 0] = rising - w[c, 0], 0.0
