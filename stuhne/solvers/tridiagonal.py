"""The tridiagonal solver of implicit vertical diffusion."""

import numpy as np
from numba import prange

from stuhne.grid.columns import Columns
from stuhne.kernels.lanes import (
    BATCHES,
    LANES,
    Block,
    batch_of,
    choose,
    inline,
    kernel,
    load,
    store,
    transposed,
    uniform,
)
from stuhne.operators.vertical import interfaces_below
from stuhne_base.arrays import Floats, Integers


class Tridiagonal:
    """A solver of (a + D[g])x = b in every column, by the Thomas algorithm.

    a is a diagonal, and D[g] the vertical diffusion of :mod:`stuhne.operators.vertical`. The
    elimination is written with no subtraction, so it loses no digits however large g is. It is
    sequential in the vertical, so here the lanes of a block are neighbouring columns, not levels.
    """

    def __init__(self, columns: Columns):
        levels, self._columns = columns.levels, columns
        members = np.minimum(np.arange(-(-levels.size // LANES) * LANES), levels.size - 1)
        self._members = members.reshape(-1, LANES).astype(np.uint32)
        self._deepest = levels[self._members].max(axis=1)
        # For each level, its inverse pivot and its share of the level below.
        self._factors = np.zeros((len(self._members), columns.thickness.size, 2, LANES))
        self._work = np.zeros((BATCHES, columns.thickness.size, LANES))
        # For each group, its columns' deepest levels and their two thickness factors.
        self._shapes = np.zeros((len(self._members) * (columns.factors.size > 0), 3, LANES))

    def factorise(self, diagonal: Floats, coupling: Floats, strength: Floats) -> None:
        """Factor a + D[g], with a given by level, and g as ``coupling`` × ``strength[column]``."""
        columns, members = self._columns, self._members
        if self._shapes.size:
            self._shapes[:] = np.column_stack([columns.levels - 1, columns.factors])[
                members
            ].swapaxes(1, 2)
        mass, groups = diagonal * columns.thickness, (members, self._deepest, self._shapes)
        _factorise(*groups, mass, coupling, strength[members], self._factors)

    def solve(self, fields: Floats) -> None:
        """Replace each right side in ``fields[which, column, level]`` with its solution."""
        groups = self._members, self._deepest, self._shapes
        _solve(*groups, self._columns.thickness, self._factors, self._work, fields)


@inline
def _stretched(shapes: Floats, group: int, k: int, nominal: float) -> Block:
    """A nominal value on level k, times the thickness factor of each column in a group."""
    if not shapes.size:
        return uniform(nominal)
    return nominal * choose(
        k, load(shapes, group, 0, 0), load(shapes, group, 1, 0), load(shapes, group, 2, 0)
    )


@kernel
def _factorise(
    members: Integers,
    deepest: Integers,
    shapes: Floats,
    mass: Floats,
    coupling: Floats,
    strength: Floats,
    factors: Floats,
) -> None:
    for group in prange(deepest.size):
        from_above = uniform(0.0)
        for k in range(0, deepest[group], LANES):
            on_interfaces = transposed(
                interfaces_below(coupling, members[group, 0], k),
                interfaces_below(coupling, members[group, 1], k),
                interfaces_below(coupling, members[group, 2], k),
                interfaces_below(coupling, members[group, 3], k),
            )
            for lane in range(LANES):
                to_below = on_interfaces[lane] * load(strength, group, 0)
                lumped = _stretched(shapes, group, k + lane, mass[k + lane]) + from_above
                inverse_pivot = 1.0 / (lumped + to_below)
                store(inverse_pivot, factors, group, k + lane, 0, 0)
                store(to_below * inverse_pivot, factors, group, k + lane, 1, 0)
                from_above = to_below * lumped * inverse_pivot


@inline
def _substitute(
    factors: Floats, work: Floats, batch: int, group: int, k: int, deeper: Block
) -> Block:
    return load(work, batch, k, 0) + load(factors, group, k, 1, 0) * deeper


@kernel
def _solve(
    members: Integers,
    deepest: Integers,
    shapes: Floats,
    thickness: Floats,
    factors: Floats,
    work: Floats,
    fields: Floats,
) -> None:
    for batch in prange(BATCHES):
        for group in batch_of(batch, deepest.size):
            for which in range(fields.shape[0]):
                carried = uniform(0.0)
                for k in range(0, deepest[group], LANES):
                    values = transposed(
                        load(fields, which, members[group, 0], k),
                        load(fields, which, members[group, 1], k),
                        load(fields, which, members[group, 2], k),
                        load(fields, which, members[group, 3], k),
                    )
                    for lane in range(LANES):
                        mass = _stretched(shapes, group, k + lane, thickness[k + lane])
                        gathered = mass * values[lane] + carried
                        inverse_pivot = load(factors, group, k + lane, 0, 0)
                        store(gathered * inverse_pivot, work, batch, k + lane, 0)
                        carried = gathered * load(factors, group, k + lane, 1, 0)
                first = uniform(0.0)
                for k in range((deepest[group] - 1) // LANES * LANES, -1, -LANES):
                    fourth = _substitute(factors, work, batch, group, k + 3, first)
                    third = _substitute(factors, work, batch, group, k + 2, fourth)
                    second = _substitute(factors, work, batch, group, k + 1, third)
                    first = _substitute(factors, work, batch, group, k, second)
                    solved = transposed(first, second, third, fourth)
                    for lane in range(LANES):
                        store(solved[lane], fields, which, members[group, lane], k)
