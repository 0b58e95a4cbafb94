"""Incomplete LU factors of many matrices with one pattern: a matrix for each level."""

import numpy as np
from numba import prange
from scipy import sparse

from stuhne.grid.columns import Columns, height
from stuhne.kernels.lanes import LANES, if_wet, inline, kernel, load, serial, store, total, uniform
from stuhne.solvers.rows import Rows
from stuhne_base.arrays import Floats, Integers


def with_fill(pattern: sparse.csr_array) -> sparse.csr_array:
    """A sparsity pattern, plus the entries that one round of elimination would add to it."""
    filled = (sparse.tril(pattern) @ sparse.triu(pattern)).tocsr()
    filled.sort_indices()
    return filled


class IncompleteLU:
    """Incomplete LU factors of ``values[entry, level]``, with no entry outside ``pattern``.

    Row ``i`` of the pattern stands for row ``order[i]`` of a field, and row ``j`` of a field exists
    in the top ``levels[j]`` matrices only. The parts between ``bounds`` share no entry, so they are
    solved side by side; the rows after the last bound join them.

    ``values`` is overwritten. It may be in single precision, which halves the memory that a solve
    reads; the arithmetic is in double.
    """

    def __init__(
        self,
        pattern: sparse.csr_array,
        values: Floats,
        order: Integers,
        bounds: Integers,
        levels: Integers,
    ):
        starts, columns = pattern.indptr.astype(np.uint32), pattern.indices.astype(np.uint32)
        rows = np.repeat(np.arange(levels.size), np.diff(pattern.indptr))
        _factorise(starts, columns, np.flatnonzero(rows == columns), levels[order], values)
        self._order, self._bounds, self._levels = order.astype(np.uint32), bounds, levels
        # Each sweep reads its own triangle forwards, which is what the caches expect.
        lower, upper = np.flatnonzero(columns < rows), np.flatnonzero(columns >= rows)
        upper = upper[np.argsort(-rows[upper], kind="stable")]
        self._lower, self._upper = (
            Rows(
                np.searchsorted(turn, np.arange(levels.size + 1)),
                self._order[columns[part]],
                values[part],
            )
            for part, turn in ((lower, rows[lower]), (upper, levels.size - 1 - rows[upper]))
        )

    def solve(self, sides: Columns, offset: Floats, field: Floats, integral: Floats) -> None:
        """Solve every level in place, and write the solution's depth integral to ``integral``.

        The right side is ``field`` plus ``offset``, which has one value for all the levels of a
        row.
        """
        where = self._order, self._bounds, self._levels
        _solve(self._lower, self._upper, *where, sides, offset, field, integral)


@serial
def _factorise(
    starts: Integers, columns: Integers, diagonals: Integers, levels: Integers, values: Floats
) -> None:
    """Overwrite ``values`` with L and U, the diagonal inverted. Dry entries stay zero."""
    place = np.full(levels.size, -1)
    for row in range(levels.size):
        for entry in range(starts[row], starts[row + 1]):
            place[columns[entry]] = entry
        for k in range(0, levels[row], LANES):
            for entry in range(starts[row], diagonals[row]):
                other = columns[entry]
                multiplier = load(values, entry, k) * load(values, diagonals[other], k)
                store(multiplier, values, entry, k)
                for used in range(diagonals[other] + 1, starts[other + 1]):
                    changed = place[columns[used]]
                    if changed >= 0:
                        less = multiplier * load(values, used, k)
                        store(load(values, changed, k) - less, values, changed, k)
            inverse = if_wet(k, levels[row], 1.0 / load(values, diagonals[row], k), 0.0)
            store(inverse, values, diagonals[row], k)
        for entry in range(starts[row], starts[row + 1]):
            place[columns[entry]] = -1


@inline
def _forward(lower: Rows, turn: int, row: int, levels: int, offset: float, x: Floats) -> None:
    start, stop = lower.starts[turn], lower.starts[turn + 1]
    for k in range(0, levels, LANES):
        rest = if_wet(k, levels, load(x, row, k) + offset, 0.0)
        for entry in range(start, stop):
            rest = rest - load(lower.values, entry, k) * load(x, lower.columns[np.uint64(entry)], k)
        store(rest, x, row, k)


@inline
def _backward(upper: Rows, turn: int, row: int, levels: int, sides: Columns, x: Floats) -> float:
    start, stop = upper.starts[turn], upper.starts[turn + 1]
    partial = uniform(0.0)
    for k in range(0, levels, LANES):
        rest = load(x, row, k)
        for entry in range(start + 1, stop):
            rest = rest - load(upper.values, entry, k) * load(x, upper.columns[np.uint64(entry)], k)
        solved = rest * load(upper.values, start, k)
        store(solved, x, row, k)
        partial = partial + solved * height(sides, row, k)
    return total(partial)


@kernel
def _solve(
    lower: Rows,
    upper: Rows,
    order: Integers,
    bounds: Integers,
    levels: Integers,
    sides: Columns,
    offset: Floats,
    x: Floats,
    integral: Floats,
) -> None:
    last = order.size - 1
    for part in prange(bounds.size - 1):
        for i in range(bounds[part], bounds[part + 1]):
            _forward(lower, i, order[i], levels[order[i]], offset[order[i]], x)
    for i in range(bounds[-1], order.size):
        _forward(lower, i, order[i], levels[order[i]], offset[order[i]], x)
    for i in range(last, bounds[-1] - 1, -1):
        integral[order[i]] = _backward(upper, last - i, order[i], levels[order[i]], sides, x)
    for part in prange(bounds.size - 1):
        for i in range(bounds[part + 1] - 1, bounds[part] - 1, -1):
            integral[order[i]] = _backward(upper, last - i, order[i], levels[order[i]], sides, x)
