"""Incomplete LU factors of many matrices with one pattern: a matrix for each level."""

import numpy as np
from scipy import sparse

from lonlat.arrays import Floats, Integers
from stuhne.operators.lanes import LANES, if_wet, load, serial, store, total, uniform


def with_fill(pattern: sparse.csr_array) -> sparse.csr_array:
    """A pattern with the entries that one round of elimination would add."""
    filled = (sparse.tril(pattern) @ sparse.triu(pattern)).tocsr()
    filled.sort_indices()
    return filled


class IncompleteLU:
    """Factors ``values[entry, level]``, in place, without going outside ``pattern``.

    Row ``i`` exists in the top ``levels[i]`` matrices only. Single precision halves the memory
    that a solve reads; the arithmetic is in double.
    """

    def __init__(self, pattern: sparse.csr_array, values: Floats, levels: Integers):
        starts, columns = pattern.indptr.astype(np.uint32), pattern.indices.astype(np.uint32)
        rows = np.repeat(np.arange(levels.size), np.diff(pattern.indptr))
        _factorise(starts, columns, np.flatnonzero(rows == columns), levels, values)
        self._levels = levels
        # Each sweep reads its own triangle from one end to the other.
        self._lower, self._upper = (
            (np.searchsorted(rows[part], np.arange(levels.size + 1)), columns[part], values[part])
            for part in (columns < rows, columns >= rows)
        )

    def solve(self, thickness: Floats, offset: Floats, field: Floats, integral: Floats) -> None:
        """Solve in place for ``field`` plus an offset for each row, and integrate over depth."""
        _forward(*self._lower, self._levels, offset, field)
        _backward(*self._upper, self._levels, thickness, field, integral)


@serial
def _factorise(
    starts: Integers, columns: Integers, diagonals: Integers, levels: Integers, values: Floats
) -> None:
    """The diagonal is left inverted. Dry entries are zero, and stay so."""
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


@serial
def _forward(
    starts: Integers, columns: Integers, values: Floats, levels: Integers, offset: Floats, x: Floats
) -> None:
    for row in range(levels.size):
        for k in range(0, levels[row], LANES):
            rest = if_wet(k, levels[row], load(x, row, k) + offset[row], 0.0)
            for entry in range(starts[row], starts[row + 1]):
                rest = rest - load(values, entry, k) * load(x, columns[entry], k)
            store(rest, x, row, k)


@serial
def _backward(
    starts: Integers,
    columns: Integers,
    values: Floats,
    levels: Integers,
    thickness: Floats,
    x: Floats,
    integral: Floats,
) -> None:
    for row in range(levels.size - 1, -1, -1):
        partial = uniform(0.0)
        for k in range(0, levels[row], LANES):
            rest = load(x, row, k)
            for entry in range(starts[row] + 1, starts[row + 1]):
                rest = rest - load(values, entry, k) * load(x, columns[entry], k)
            solved = rest * load(values, starts[row], k)
            store(solved, x, row, k)
            partial = partial + solved * load(thickness, k)
        integral[row] = total(partial)
