"""Sparse matrices that are factored once and solved with many times."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.linalg import splu

from lonlat.arrays import Floats, Integers
from stuhne.operators.lanes import serial


class PinnedSolver:
    """For a matrix that is singular by a constant: holds the unknown ``pinned`` at zero.

    The symmetric part must be positive otherwise, since there is no pivoting. SuperLU makes the
    factors, which a preconditioner may keep in single precision.
    """

    def __init__(self, matrix: sparse.sparray, pinned: int = 0, precision: DTypeLike = float):
        free = np.delete(np.arange(matrix.shape[0]), pinned)
        lu = splu(
            sparse.csr_array(matrix)[free][:, free].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        self._rows, self._columns = free[np.argsort(lu.perm_r)], free[np.argsort(lu.perm_c)]
        self._inverse_pivots = 1 / lu.U.diagonal()
        upper = sparse.diags_array(self._inverse_pivots) @ sparse.triu(lu.U, 1)
        self._lower, self._upper = (
            (
                part.indptr.astype(np.uint32),
                part.indices.astype(np.uint32),
                part.data.astype(precision),
            )
            for part in (sparse.tril(lu.L, -1).tocsr(), upper.tocsr())
        )

    def solve(self, rhs: Floats) -> Floats:
        ordered = rhs[self._rows]
        _eliminate(*self._lower, 1, ordered)
        ordered *= self._inverse_pivots
        _eliminate(*self._upper, -1, ordered)
        solution = np.zeros_like(rhs)
        solution[self._columns] = ordered
        return solution


@serial
def _eliminate(starts: Integers, columns: Integers, values: Floats, way: int, x: Floats) -> None:
    """Solve with a triangle that has ones on its diagonal, going down (1) or up (−1)."""
    for count in range(x.size):
        row = count if way > 0 else x.size - 1 - count
        known = 0.0
        for entry in range(starts[row], starts[row + 1]):
            known += values[np.uint64(entry)] * x[columns[np.uint64(entry)]]
        x[row] -= known
