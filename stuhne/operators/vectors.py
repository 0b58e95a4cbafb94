"""Γ and Γ⁻¹: from normal velocities to a Cartesian vector in each prism, and back (13).

Γ⁻¹ is the adjoint of Γ (17), not its inverse. It comes in two halves, so that a kernel that has
just made a vector can do the first half before it stores anything.
"""

from numba import prange

from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import LANES, Block, if_wet, inline, kernel, load, store
from stuhne.operators.differences import outflows
from stuhne_base.arrays import Floats


@kernel
def reconstruct(stencil: Stencil, u: Floats, vectors: Floats, divergence: Floats) -> None:
    """Γu = Σ ±ℓ u (x − X) / A as ``[xyz, cell, level]``, and the divergence, which comes free."""
    for c in prange(vectors.shape[1]):
        for k in range(0, stencil.cell_levels[c], LANES):
            first, second, third = outflows(stencil, u, c, k)
            store(first + second + third, divergence, c, k)
            for axis in range(3):
                component = (
                    stencil.arm[c, 0, axis] * first
                    + stencil.arm[c, 1, axis] * second
                    + stencil.arm[c, 2, axis] * third
                )
                store(component, vectors, axis, c, k)


@inline
def along_arm(stencil: Stencil, c: int, side: int, x: Block, y: Block, z: Block) -> Block:
    """The first half of Γ⁻¹: a vector's line integral from the circumcentre to a side."""
    return stencil.arm[c, side, 0] * x + stencil.arm[c, side, 1] * y + stencil.arm[c, side, 2] * z


@inline
def across_edge(stencil: Stencil, on_sides: Floats, e: int, k: int) -> Block:
    """The second half: the two integrals that meet at an edge, over the distance that they span."""
    left, right = stencil.edge_sides[e, 0], stencil.edge_sides[e, 1]
    mean = (load(on_sides, left, k) - load(on_sides, right, k)) * stencil.inverse_distance[e]
    return if_wet(k, stencil.edge_levels[e], mean, 0.0)


@kernel
def to_normals(stencil: Stencil, vectors: Floats, on_sides: Floats, u: Floats) -> None:
    """Γ⁻¹, with ``on_sides`` as work space of three rows for each cell."""
    for c in prange(vectors.shape[1]):
        for k in range(0, stencil.cell_levels[c], LANES):
            x, y, z = load(vectors, 0, c, k), load(vectors, 1, c, k), load(vectors, 2, c, k)
            for side in range(3):
                store(along_arm(stencil, c, side, x, y, z), on_sides, 3 * c + side, k)
    for e in prange(u.shape[0]):
        for k in range(0, stencil.edge_levels[e], LANES):
            store(across_edge(stencil, on_sides, e, k), u, e, k)
