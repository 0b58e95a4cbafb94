"""The vector Laplacian through vorticity and divergence, from which viscosities are built."""

import numpy as np
from numba import prange

from stuhne.grid import Grid
from stuhne.grid.columns import Columns, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import LANES, kernel, load, store
from stuhne.operators.differences import divergence
from stuhne.operators.forces import NodeStress, along_edge
from stuhne.operators.vorticity import Vorticity
from stuhne_base.arrays import Floats, Integers


class CurlViscosity:
    """The rotational part ∇×(νζ) of a viscosity. The part −∇(ν∇·u) has ``of_cells`` as its ν."""

    def __init__(self, grid: Grid, viscosity: Floats, no_slip: bool):
        self._grid, self._vorticity = grid, Vorticity(grid, no_slip)
        mesh = grid.mesh
        corners = mesh.triangles.ravel()
        self._of_nodes = np.bincount(corners, viscosity.ravel()) / np.bincount(corners)
        self.of_cells: Floats = viscosity.mean(axis=1)
        self._ends = mesh.edges.nodes[: mesh.edges.interior].astype(np.uint32)
        self._inverse_length = 1 / mesh.edge_length
        # The stress on a node acts over the thinnest of the sides that meet there.
        self._heights = np.tile(grid.sides.thickness, (len(mesh.nodes), 1))
        if grid.sides.factors.size:
            thinnest = np.full_like(self._heights, np.inf)
            heights = np.where(grid.wet_sides, grid.sides.heights(), np.inf)
            np.minimum.at(thinnest, self._ends, heights[:, None])
            self._heights = np.where(np.isinf(thinnest), 0, thinnest)
        self._heights *= self._of_nodes[:, None]
        #: What each triangle at a node has of its volume.
        self._volumes = self._heights * self._vorticity.area / np.bincount(corners)[:, None]

    def stress(self, u: Floats) -> NodeStress:
        """νζ times its thickness, until the next call."""
        return NodeStress(self._vorticity(u, self._heights), self._ends, self._inverse_length)

    def add(self, u: Floats, on_sides: Floats, factor: Floats | float = 1.0) -> None:
        """Add it to the line integrals of Γ⁻¹, with a ``factor`` on ν at each ``[node, level]``."""
        grid, stress = self._grid, self.stress(u)
        stress.values[:] *= factor
        _add_curl(grid.stencil, grid.sides, stress, on_sides)

    def dissipation(self, u: Floats, factor: Floats | float = 1.0) -> Floats:
        """The integral of νζ² down each triangle."""
        mesh, vorticity = self._grid.mesh, self._vorticity(u)
        on_nodes = np.einsum("nk,nk,nk->n", self._volumes * factor, vorticity, vorticity)
        return np.asarray(on_nodes[mesh.triangles] @ np.ones(3) / mesh.area)


class Laplacian:
    """Minus the vector Laplacian, ∇×(ν∇×u) − ∇(ν∇·u), with ν on the cells and on the nodes."""

    def __init__(self, grid: Grid, no_slip: bool):
        self._grid, self._divergence = grid, grid.cell_field()
        self._curl = CurlViscosity(grid, np.ones((len(grid.mesh), 3)), no_slip)

    def add(
        self,
        u: Floats,
        on_sides: Floats,
        of_cells: Floats | float = 1.0,
        of_nodes: Floats | float = 1.0,
    ) -> None:
        self._curl.add(u, on_sides, of_nodes)
        divergence(self._grid.stencil, u, self._divergence)
        self._divergence *= of_cells
        _add_to_each_side(self._grid.stencil.cell_levels, self._divergence, on_sides)

    def dissipation(self, u: Floats, of_cells: Floats, of_nodes: Floats) -> Floats:
        grid = self._grid
        divergence(grid.stencil, u, self._divergence)
        bulk = grid.prisms.over_depth(of_cells * self._divergence**2)
        return bulk + self._curl.dissipation(u, of_nodes)


@kernel
def _add_curl(stencil: Stencil, sides: Columns, stress: NodeStress, on_sides: Floats) -> None:
    for e in prange(sides.levels.size):
        side, distance = stencil.edge_sides[e, 0], 1 / stencil.inverse_distance[e]
        for k in range(0, sides.levels[e], LANES):
            force = per_height(sides, e, k) * along_edge(stress, sides.levels[e], e, k)
            store(load(on_sides, side, k) + distance * force, on_sides, side, k)


@kernel
def _add_to_each_side(levels: Integers, field: Floats, on_sides: Floats) -> None:
    for c in prange(levels.size):
        for k in range(0, levels[c], LANES):
            for side in range(3):
                store(
                    load(on_sides, 3 * c + side, k) + load(field, c, k), on_sides, 3 * c + side, k
                )
