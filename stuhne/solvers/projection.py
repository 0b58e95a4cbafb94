"""The rigid lid: projection on the flows whose depth integral has no divergence."""

import numpy as np
from numba import prange

from stuhne.grid import Grid
from stuhne.grid.columns import Columns, height
from stuhne.kernels.lanes import LANES, if_wet, kernel, load, store, total, uniform
from stuhne.operators.differences import difference_matrix
from stuhne.parallel.unknowns import deal_unknowns
from stuhne.solvers.rows import Product
from stuhne.solvers.surface import surface_solver
from stuhne_base.arrays import Floats, Integers


class Projection:
    """Takes away the gradient of a surface field. It is orthogonal in the energy norm."""

    def __init__(self, grid: Grid, method: str = "direct"):
        mesh, whole = grid.mesh, grid.whole
        self._levels, self._faces = grid.stencil.edge_levels, grid.sides
        of_whole = None if whole is None else difference_matrix(whole.edges.links, len(whole))
        difference, unknowns = deal_unknowns(grid.edges, of_whole, pinned=0)
        depth = grid.sides.depths()
        inflow = difference.T * (mesh.edge_length * grid.edges.own)
        gradient = difference / mesh.edge_distance[:, None]
        self._inflow, self._gradient = Product(inflow), Product(gradient)
        self.poisson = surface_solver("surface", inflow * depth @ gradient, unknowns, method)
        self._integral, self._potential = np.zeros(self._levels.size), np.zeros(len(mesh))

    def potential(self, u: Floats, accuracy: float = 1e-13) -> Floats:
        """The surface field whose gradient carries the divergence of the depth integral of u."""
        _integrate(self._faces, u, self._integral)
        return self.poisson.solve(self._inflow @ self._integral, self._potential, accuracy)

    def apply(self, u: Floats, accuracy: float = 1e-13) -> None:
        _subtract(self._levels, self._gradient @ self.potential(u, accuracy), u)


@kernel
def _integrate(faces: Columns, u: Floats, integral: Floats) -> None:
    for e in prange(integral.size):
        partial = uniform(0.0)
        for k in range(0, faces.levels[e], LANES):
            partial = partial + height(faces, e, k) * load(u, e, k)
        integral[e] = total(partial)


@kernel
def _subtract(levels: Integers, barotropic: Floats, u: Floats) -> None:
    for e in prange(levels.size):
        for k in range(0, levels[e], LANES):
            store(if_wet(k, levels[e], load(u, e, k) - barotropic[e], 0.0), u, e, k)
