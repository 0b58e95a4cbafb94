"""An approximate inverse of the momentum equation under the rigid lid."""

import numpy as np
from scipy import sparse

from lonlat.arrays import Floats
from stuhne.grid import Grid
from stuhne.operators.differences import difference_matrix
from stuhne.operators.streamfunction import flows_round_a_torus, streamfunction_basis
from stuhne.solvers.direct import PinnedSolver
from stuhne.solvers.incomplete import IncompleteLU, with_fill
from stuhne.solvers.krylov import Operator
from stuhne.solvers.probing import probe


class MomentumPreconditioner:
    """Inverts B, the terms that are constant in time and act along the levels.

    B holds Coriolis and the grad-div terms, which are what make long steps hard. Its depth mean B̄
    is inverted exactly, on the flows of a streamfunction, and each level by incomplete factors:

    1. Solve B̄ for the depth mean of the residual. What that leaves is the gradient of a surface
       pressure: take it off the residual.
    2. Solve the levels.
    3. Solve B̄ again, for the change of the depth mean that removes its divergence.

    Over a flat floor the first step is the whole answer for the depth mean. Every result obeys
    the rigid lid, and the gradient of a surface field gives zero.
    """

    def __init__(self, grid: Grid, constant_terms: Operator, round_nodes: bool):
        mesh = grid.mesh
        self._thickness = grid.thickness
        self._depth = depth = grid.interfaces[grid.edge_levels]
        touches = abs(difference_matrix(mesh.edges.links, len(mesh)))
        same_cell = (touches @ touches.T).tocsr()
        # Two rounds of fill are as good as exact factors, with 8 entries a row where B has 13.
        kept = with_fill(with_fill(same_cell))
        number = sparse.csr_array((np.arange(1, kept.nnz + 1), kept.indices, kept.indptr))
        values = np.zeros((1 + kept.nnz, grid.width), dtype=np.float32)
        reach = same_cell @ same_cell
        if round_nodes:
            ends = abs(difference_matrix(mesh.edges.nodes[: depth.size], len(mesh.nodes)))
            reach = reach + ends @ ends.T
        means = []
        for rows, columns, entries in probe(constant_terms, reach, grid.wet_faces):
            values[number[rows, columns]] = entries  # those not kept go to the spare first row
            means.append((entries @ grid.thickness / depth[rows], rows, columns))
        self._levels = IncompleteLU(kept, values[1:], grid.stencil.edge_levels)

        entries, rows, columns = map(np.concatenate, zip(*means, strict=True))
        mean = sparse.csr_array((entries, (rows, columns)), shape=same_cell.shape)
        basis, _, coast = streamfunction_basis(mesh)
        basis = sparse.hstack([basis, flows_round_a_torus(mesh, basis.shape[1] - 1)]).tocsr()
        self._flat = (depth == depth[0]).all()
        self._flow = (basis / (mesh.edge_length * depth)[:, None]).tocsr()
        self._curl = (basis.T * mesh.edge_distance).tocsr()
        self._force_of_flow, self._curl_of_force = mean @ self._flow, self._curl @ mean
        self._barotropic = PinnedSolver(self._curl @ self._force_of_flow, coast, np.float32)

    def apply(self, residual: Floats, integral: Floats) -> Floats:
        """Given a residual and its depth integral, both of which are overwritten.

        The result is what ``residual`` then holds, plus the returned value for each edge.
        """
        mean = integral / self._depth
        psi = self._barotropic.solve(self._curl @ mean)
        self._levels.solve(self._thickness, self._force_of_flow @ psi - mean, residual, integral)
        mean = integral / self._depth
        if not self._flat:
            psi = self._barotropic.solve(self._curl_of_force @ mean)
        return self._flow @ psi - mean
