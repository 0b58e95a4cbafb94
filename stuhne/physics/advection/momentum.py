"""The two forms of momentum advection. Both conserve kinetic energy."""

from typing import Literal

import numpy as np
from numba import prange

from stuhne.grid import Grid
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import LANES, kernel, load, store
from stuhne.operators.vectors import along_arm, reconstruct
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
    """

    def __init__(self, grid: Grid, no_slip: bool):
        self._stencil, self._vorticity = grid.stencil, Vorticity(grid, no_slip)
        self._corners = grid.mesh.triangles.astype(np.uint32)
        self._up = np.ascontiguousarray(grid.mesh.up)
        self._advecting = grid.cell_field(3), grid.cell_field(), self._vorticity(grid.edge_field())

    def prepare(self, advecting: Floats) -> None:
        reconstruct(self._stencil, advecting, self._advecting[0], self._advecting[1])
        self._vorticity(advecting)

    def add(self, vectors: Floats, divergence: Floats, on_sides: Floats) -> None:
        geometry = self._stencil, self._corners, self._up
        _add_vortex_force(*geometry, *self._advecting, vectors, divergence, on_sides)


@kernel
def _add_vortex_force(
    stencil: Stencil,
    corners: Integers,
    up: Floats,
    advecting: Floats,
    advecting_divergence: Floats,
    vorticity: Floats,
    vectors: Floats,
    divergence: Floats,
    on_sides: Floats,
) -> None:
    for c in prange(divergence.shape[0]):
        kx, ky, kz = up[c, 0], up[c, 1], up[c, 2]
        for k in range(0, stencil.cell_levels[c], LANES):
            mean_vorticity = (
                load(vorticity, corners[c, 0], k)
                + load(vorticity, corners[c, 1], k)
                + load(vorticity, corners[c, 2], k)
            ) * (1 / 3)
            ux, uy, uz = load(vectors, 0, c, k), load(vectors, 1, c, k), load(vectors, 2, c, k)
            vx, vy, vz = (
                load(advecting, 0, c, k),
                load(advecting, 1, c, k),
                load(advecting, 2, c, k),
            )
            of_u, of_v = 0.5 * load(divergence, c, k), 0.5 * load(advecting_divergence, c, k)
            x = mean_vorticity * (ky * uz - kz * uy) + of_u * vx + of_v * ux
            y = mean_vorticity * (kz * ux - kx * uz) + of_u * vy + of_v * uy
            z = mean_vorticity * (kx * uy - ky * ux) + of_u * vz + of_v * uz
            kinetic = 0.5 * (ux * vx + uy * vy + uz * vz)
            for side in range(3):
                added = along_arm(stencil, c, side, x, y, z) - kinetic
                store(load(on_sides, 3 * c + side, k) + added, on_sides, 3 * c + side, k)
