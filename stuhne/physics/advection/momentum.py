"""The two forms of momentum advection. Both conserve kinetic energy."""

from typing import Literal

import numpy as np
from numba import prange

from lonlat.sphere import dot
from stuhne.grid import Grid
from stuhne.grid.columns import Columns, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import (
    LANES,
    Block,
    above,
    ahead,
    below,
    inline,
    kernel,
    load,
    prefetch,
    store,
    uniform,
)
from stuhne.operators.advecting import AdvectingFlow
from stuhne.operators.differences import outflows
from stuhne.operators.fluxes import wet_levels
from stuhne.operators.vertical import interfaces_below
from stuhne.operators.vorticity import Vorticity
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Options


class FluxFormAdvection(Options):
    """Momentum advection in the paper's flux form, Γ⁻¹LΓu of its eq. (32).

    It does not conserve enstrophy, so it needs viscosity against noise.
    """

    kind: Literal["flux-form"] = "flux-form"

    def vortex_force(self, grid: Grid, no_slip: bool) -> "VortexForce | None":
        """What takes the place of the horizontal part of L: nothing."""
        return None


class VectorInvariantAdvection(Options):
    """Momentum advection as ζ k×u + ∇K, through the vorticity ζ on the nodes.

    In barotropic flow it conserves enstrophy as well as energy.
    """

    kind: Literal["vector-invariant"] = "vector-invariant"

    def vortex_force(self, grid: Grid, no_slip: bool) -> "VortexForce | None":
        """What takes the place of the horizontal part of L."""
        return VortexForce(grid, no_slip)


class VortexForce:
    """Horizontal advection of U by a flow V, as ζ(V) k×U + ½∇(V·U) + ½V ∇·U + ½U ∇·V.

    For U = V that is the vector-invariant form. For any V the first term is skew, the next two are
    skew together, and the last makes the vertical part skew. On one level under the rigid lid only
    the first is left, and it is Arakawa's Jacobian, which conserves enstrophy too.

    None of it reaches beyond a column, and neither do Γ, Coriolis, vertical advection or the
    grad-div terms. So one kernel applies them all, to the three outflows of each prism.
    """

    def __init__(self, grid: Grid, no_slip: bool):
        self._grid, self._vorticity = grid, Vorticity(grid, no_slip)
        self._corners, arms = grid.mesh.triangles.astype(np.uint32), grid.mesh.side_arm
        following = np.roll(arms, -1, axis=1)
        turned = np.cross(grid.mesh.up[:, None], following)
        #: ``[cell, product, side]``: an arm with itself, with the next, and with k × the next.
        self._products = np.stack([dot(arms, each) for each in (arms, following, turned)], axis=1)
        self._in_prisms = grid.cell_field()

    def prepare(self, advecting: Floats) -> None:
        levels = self._grid.stencil.cell_levels
        _mean_of_corners(levels, self._corners, self._vorticity(advecting), self._in_prisms)

    def apply(
        self,
        advecting: AdvectingFlow,
        coriolis: Floats,
        grad_div: Floats,
        u: Floats,
        pressure: Floats,
        adds: bool,
        on_sides: Floats,
    ) -> None:
        """Write the line integrals of all those terms and of ∇p, or add them. p may be empty."""
        geometry = self._grid.stencil, self._grid.prisms, self._products
        flow = advecting.flow.u, advecting.flow.w, advecting.growth, self._in_prisms
        _within_columns(*geometry, *flow, coriolis, grad_div, u, pressure, adds, on_sides)


@kernel
def _mean_of_corners(levels: Integers, corners: Integers, of_nodes: Floats, mean: Floats) -> None:
    for c in prange(levels.size):
        first, second, third = corners[c, 0], corners[c, 1], corners[c, 2]
        for k in range(0, levels[c], LANES):
            summed = load(of_nodes, first, k) + load(of_nodes, second, k) + load(of_nodes, third, k)
            store(summed * (1 / 3), mean, c, k)


@inline
def _along_arms(products: Floats, c: int, a: Block, b: Block, z: Block) -> tuple[Block, ...]:
    """Each arm's product with the vector that three outflows make."""
    return (
        products[c, 0, 0] * a + products[c, 1, 0] * b + products[c, 1, 2] * z,
        products[c, 1, 0] * a + products[c, 0, 1] * b + products[c, 1, 1] * z,
        products[c, 1, 2] * a + products[c, 1, 1] * b + products[c, 0, 2] * z,
    )


@kernel
def _within_columns(
    stencil: Stencil,
    prisms: Columns,
    products: Floats,
    advecting: Floats,
    w: Floats,
    growth: Floats,
    vorticity: Floats,
    coriolis: Floats,
    grad_div: Floats,
    u: Floats,
    pressure: Floats,
    adds: bool,
    on_sides: Floats,
) -> None:
    """By continuity, ½U ∇·V and a prism's own weight in the vertical part sum to ½U ``growth``."""
    for c in prange(coriolis.size):
        levels, zero = wet_levels(stencil, c), uniform(0.0)
        a, b, z = outflows(stencil, u, c, 0)
        a_over = b_over = z_over = zero
        coming = ahead(c, coriolis.size)
        for k in range(0, levels, LANES):
            for side in range(3):
                prefetch(u, stencil.side_edge[coming, side], k)
                prefetch(advecting, stencil.side_edge[coming, side], k)
                prefetch(on_sides, 3 * coming + side, k)
            a_next, b_next, z_next = outflows(stencil, u, c, min(k + LANES, (levels - 1) & -LANES))
            per_depth, own = 0.5 * per_height(prisms, c, k), 0.5 * growth[c]
            up, down = load(w, c, k) * per_depth, interfaces_below(w, c, k) * per_depth
            va, vb, vz = outflows(stencil, advecting, c, k)
            half = 0.5 * (a + b + z)
            line = _along_arms(
                products,
                c,
                own * a + up * above(a_over, a) - down * below(a, a_next) + half * va,
                own * b + up * above(b_over, b) - down * below(b, b_next) + half * vb,
                own * z + up * above(z_over, z) - down * below(z, z_next) + half * vz,
            )
            of_flow = _along_arms(products, c, va, vb, vz)
            kinetic = 0.5 * (of_flow[0] * a + of_flow[1] * b + of_flow[2] * z)
            tension = 2.0 * grad_div[c] * half - kinetic
            if pressure.size:
                tension = tension - load(pressure, c, k)
            absolute = coriolis[c] + load(vorticity, c, k)
            turned = (
                products[c, 2, 0] * b - products[c, 2, 2] * z,
                products[c, 2, 1] * z - products[c, 2, 0] * a,
                products[c, 2, 2] * a - products[c, 2, 1] * b,
            )
            for side in range(3):
                value = line[side] + absolute * turned[side] + tension
                if adds:
                    value = value + load(on_sides, 3 * c + side, k)
                store(value, on_sides, 3 * c + side, k)
            a_over, b_over, z_over, a, b, z = a, b, z, a_next, b_next, z_next
