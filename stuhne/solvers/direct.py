"""A sparse direct solver, for matrices that are factored once and solved with many times."""

import numpy as np
from numba import prange
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from stuhne.kernels.lanes import kernel, serial
from stuhne.parallel.ranks import Ranks
from stuhne.solvers.rows import Rows, by_rows, parts_for, row_times
from stuhne_base.arrays import Flags, Floats, Integers


def unpivoted_lu(matrix: sparse.csc_array) -> SuperLU:
    """The sparse factors of a matrix that needs no pivoting, in an order with little fill."""
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


class PinnedSolver:
    """LU factors of a sparse matrix, with the unknown ``pinned``, if any, held at zero.

    Pinning fixes the free constant of a matrix such as the Laplacian. SuperLU makes the factors,
    which a preconditioner may keep in single ``precision``. The branches of their elimination tree
    are solved side by side, by threads and by ``ranks``, and only its trunk in order.

    There is no pivoting, so the symmetric part of what is not pinned must be positive definite.
    """

    def __init__(
        self,
        matrix: sparse.sparray,
        pinned: int | None = 0,
        precision: DTypeLike = float,
        ranks: Ranks = Ranks(),
    ):
        free = np.flatnonzero(np.arange(matrix.shape[0]) != pinned)
        lu = unpivoted_lu(sparse.csr_array(matrix)[free][:, free].tocsc())
        rows, columns = free[np.argsort(lu.perm_r)], free[np.argsort(lu.perm_c)]
        lower, upper = sparse.tril(lu.L, -1, "csr"), sparse.csr_array(lu.U)
        del lu
        inverse_pivots = 1 / upper.diagonal()
        upper = sparse.diags_array(inverse_pivots) @ sparse.triu(upper, 1, "csr")

        parts = parts_for(4 * free.size)
        part = _branches(abs(lower) + abs(upper).T, parts)
        kept = np.flatnonzero((part == parts) | (part * ranks.size // parts == ranks.number))
        order = kept[np.argsort(part[kept], kind="stable")]
        self._bounds = np.unique(np.searchsorted(part[order], np.arange(parts + 1)))
        self._rows, self._columns = rows[order], columns[order]
        self._inverse_pivots = inverse_pivots[order]
        lower, in_trunk = lower[order][:, order], part[order] == parts
        self._on_branches, self._on_trunk = (
            by_rows(lower @ sparse.diags_array(1.0 * chosen), precision)
            for chosen in (~in_trunk, in_trunk)
        )
        self._upper = by_rows(upper[order[::-1]][:, order], precision)  # in the order of reading
        self._ranks, self._work = ranks, np.zeros(order.size)

    def solve(self, rhs: Floats, solution: Floats | None = None) -> Floats:
        """Solve for a right side. Every rank gives the whole of it, and gets the whole result."""
        solution = np.zeros_like(rhs) if solution is None else solution
        ranks, trunk = self._ranks, self._bounds[-1]
        _forward(self._on_branches, self._bounds, self._rows, rhs, self._work)
        ranks.add_up(self._work[trunk:])
        _trunk(self._on_trunk, trunk, self._rows, rhs, self._work)
        solution[:] = 0
        _backward(
            self._upper, self._inverse_pivots, self._bounds, self._columns, self._work, solution
        )
        if not ranks.first:
            solution[self._columns[trunk:]] = 0
        return ranks.add_up(solution)


def _branches(lower: sparse.sparray, parts: int) -> Integers:
    """The part that each row belongs to, or ``parts`` for the trunk that the rest hang from."""
    rows = sparse.csr_array(lower)
    trunk = _find_trunk(rows.indptr, rows.indices, (rows.nnz + rows.shape[0]) / parts)
    off_trunk = sparse.diags_array(1.0 * ~trunk)
    _, branch = connected_components(off_trunk @ rows @ off_trunk, directed=False)
    work = np.bincount(branch, (np.diff(rows.indptr) + 1) * ~trunk)
    # Largest first, each to the part that has least; neighbouring parts go to different threads.
    part, load = np.zeros(work.size, dtype=int), np.zeros(parts)
    spread = np.argsort([f"{each:b}".zfill(8)[::-1] for each in range(parts)])
    for each in np.argsort(-work, kind="stable")[: np.count_nonzero(work)]:
        part[each] = spread[load[spread].argmin()]
        load[part[each]] += work[each]
    return np.where(trunk, parts, part[branch])


@serial
def _find_trunk(starts: Integers, columns: Integers, most: float) -> Flags:
    """The rows with more than ``most`` entries in them and under them, and all that need those."""
    size = starts.size - 1
    weight, taken, trunk = np.ones(size), np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for row in range(size):
        for under in columns[starts[row] : starts[row + 1]]:
            weight[row] += 1 if taken[under] else 1 + weight[under]
            trunk[row] |= trunk[under]
            taken[under] = True
        trunk[row] |= weight[row] > most
    return trunk


@kernel
def _forward(on_branches: Rows, bounds: Integers, place: Integers, rhs: Floats, x: Floats) -> None:
    """Solve the branches, and leave in the trunk what they take from its right side."""
    for part in prange(bounds.size - 1):
        for row in range(bounds[part], bounds[part + 1]):
            x[row] = rhs[place[row]] - row_times(on_branches, row, x)
    first = bounds[-1]
    for offset in prange(x.size - first):
        x[first + offset] = row_times(on_branches, first + offset, x)


@serial
def _trunk(on_trunk: Rows, first: int, place: Integers, rhs: Floats, x: Floats) -> None:
    """Forward substitution in the trunk, once :func:`_forward` has done the branches."""
    for row in range(first, x.size):
        x[row] = rhs[place[row]] - x[row] - row_times(on_trunk, row, x)


@kernel
def _backward(
    upper: Rows,
    inverse_pivots: Floats,
    bounds: Integers,
    place: Integers,
    x: Floats,
    result: Floats,
) -> None:
    """Back substitution: the trunk in order, and then the branches side by side."""
    last = x.size - 1
    for row in range(last, bounds[-1] - 1, -1):
        result[place[row]] = x[row] = x[row] * inverse_pivots[row] - row_times(upper, last - row, x)
    for part in prange(bounds.size - 1):
        for row in range(bounds[part + 1] - 1, bounds[part] - 1, -1):
            result[place[row]] = x[row] = x[row] * inverse_pivots[row] - row_times(
                upper, last - row, x
            )
