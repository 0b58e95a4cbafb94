"""The forms of advection and viscosity that go through the vorticity.

Each adds to the line integrals of :func:`stuhne.stepping.forces.resistance_on_sides`.
"""

import numpy as np
from numba import prange

from stuhne.grid import Grid
from stuhne.grid.columns import Columns, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import LANES, kernel, load, store
from stuhne.operators.vectors import along_arm, reconstruct
from stuhne.operators.vorticity import Vorticity
from stuhne_base.arrays import Floats, Integers


class CurlViscosity:
    """ν(∇×∇× − ∇∇·)u. The second part is left to the grad-div term, as ``of_cells``."""

    def __init__(self, grid: Grid, viscosity: Floats, no_slip: bool):
        self._grid, self._vorticity = grid, Vorticity(grid, no_slip)
        mesh = grid.mesh
        corners = mesh.triangles.ravel()
        self._of_nodes = np.bincount(corners, viscosity.ravel()) / np.bincount(corners)
        self._own_share = np.bincount(corners, grid.cells.own.repeat(3)) / np.bincount(corners)
        self.of_cells: Floats = viscosity.mean(axis=1)
        self._ends = mesh.edges.nodes[: mesh.edges.interior].astype(np.uint32)
        self._weights = mesh.edge_distance / mesh.edge_length
        # The stress on a node acts over the thinnest of the faces that meet there.
        self._heights = np.tile(grid.sides.thickness, (len(mesh.nodes), 1))
        if grid.sides.factors.size:
            thinnest = np.full_like(self._heights, np.inf)
            heights = np.where(grid.wet_sides, grid.sides.heights(), np.inf)
            np.minimum.at(thinnest, self._ends, heights[:, None])
            self._heights = np.where(np.isinf(thinnest), 0, thinnest)
        self._heights *= self._of_nodes[:, None]

    def add(self, u: Floats, on_sides: Floats, factor: Floats | float = 1.0) -> None:
        """With a ``factor`` on ν at each ``[node, level]``."""
        grid, stress = self._grid, self._vorticity(u)
        stress *= self._heights
        stress *= factor
        _add_curl(grid.stencil, grid.sides, self._ends, self._weights, stress, on_sides)

    def dissipation(self, u: Floats, factor: Floats | float = 1.0) -> float:
        """This rank's part of the volume integral of νζ²."""
        enstrophy = self._vorticity.area * self._vorticity(u) ** 2
        return float(self._own_share @ (factor * self._heights * enstrophy).sum(axis=1))


class VortexForce:
    """Advection of U by a flow V, as ζ(V) k×U + ½∇(V·U) + ½V ∇·U + ½U ∇·V, and L's vertical part.

    For U = V that is the vector-invariant form. For any V the first term is skew, the next two are
    skew together, and the last makes the vertical part skew. On one level under the lid only the
    first is left, and it is Arakawa's Jacobian, which conserves enstrophy too.
    """

    def __init__(self, grid: Grid, no_slip: bool):
        self._stencil, self._vorticity = grid.stencil, Vorticity(grid, no_slip)
        self._corners = grid.mesh.triangles.astype(np.uint32)
        self._up = np.ascontiguousarray(grid.mesh.up)
        self._carrier = grid.cell_field(3), grid.cell_field(), self._vorticity(grid.edge_field())

    def prepare(self, advecting: Floats) -> None:
        reconstruct(self._stencil, advecting, self._carrier[0], self._carrier[1])
        self._vorticity(advecting)

    def add(self, vectors: Floats, divergence: Floats, on_sides: Floats) -> None:
        geometry = self._stencil, self._corners, self._up
        _add_vortex_force(*geometry, *self._carrier, vectors, divergence, on_sides)


@kernel
def _add_curl(
    stencil: Stencil,
    faces: Columns,
    ends: Integers,
    weights: Floats,
    stress: Floats,
    on_sides: Floats,
) -> None:
    for e in prange(ends.shape[0]):
        side = stencil.edge_sides[e, 0]
        for k in range(0, stencil.edge_levels[e], LANES):
            start = load(stress, ends[e, 0], k)
            end = load(stress, ends[e, 1], k)
            force = weights[e] * per_height(faces, e, k) * (end - start)
            store(load(on_sides, side, k) + force, on_sides, side, k)


@kernel
def _add_vortex_force(
    stencil: Stencil,
    corners: Integers,
    up: Floats,
    carrier: Floats,
    carrier_divergence: Floats,
    vorticity: Floats,
    vectors: Floats,
    divergence: Floats,
    on_sides: Floats,
) -> None:
    for c in prange(divergence.shape[0]):
        kx, ky, kz = up[c, 0], up[c, 1], up[c, 2]
        for k in range(0, stencil.cell_levels[c], LANES):
            spin = (
                load(vorticity, corners[c, 0], k)
                + load(vorticity, corners[c, 1], k)
                + load(vorticity, corners[c, 2], k)
            ) * (1 / 3)
            ux, uy, uz = load(vectors, 0, c, k), load(vectors, 1, c, k), load(vectors, 2, c, k)
            vx, vy, vz = load(carrier, 0, c, k), load(carrier, 1, c, k), load(carrier, 2, c, k)
            of_u, of_v = 0.5 * load(divergence, c, k), 0.5 * load(carrier_divergence, c, k)
            x = spin * (ky * uz - kz * uy) + of_u * vx + of_v * ux
            y = spin * (kz * ux - kx * uz) + of_u * vy + of_v * uy
            z = spin * (kx * uy - ky * ux) + of_u * vz + of_v * uz
            kinetic = 0.5 * (ux * vx + uy * vy + uz * vz)
            for side in range(3):
                added = along_arm(stencil, c, side, x, y, z) - kinetic
                store(load(on_sides, 3 * c + side, k) + added, on_sides, 3 * c + side, k)
