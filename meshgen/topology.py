"""Edges, and how they join triangles."""

from dataclasses import dataclass

import numpy as np

from stuhne_base.arrays import Integers
from stuhne_base.errors import InputError


@dataclass(frozen=True)
class Edges:
    """The edges of anticlockwise triangles: the interior ones, then those of the boundary.

    Side ``j`` of a triangle runs from its corner ``j`` to the next, and has the flat index
    ``3 * triangle + j``. An edge has its first triangle on its left, and its normal points out of
    that triangle. Edges come in the order of their first triangles, so neighbours in space stay
    neighbours in memory.
    """

    nodes: Integers  # [edge, end]
    sides: Integers  # [edge, left or right]; -1 on the right of the boundary
    of_triangle: Integers  # [triangle, side]
    interior: int

    @property
    def triangles(self) -> Integers:
        """The triangles beside each edge, as ``[edge, left or right]``; -1 beyond the boundary."""
        return self.sides // 3

    @property
    def links(self) -> Integers:
        """The pairs of triangles that share an edge."""
        return self.sides[: self.interior] // 3


def find_edges(triangles: Integers) -> Edges:
    """The edges of anticlockwise triangles. Two that overlap along an edge are refused."""
    start = triangles.ravel().astype(np.int64)
    end = np.roll(triangles, -1, axis=1).ravel().astype(np.int64)
    size = start.max() + 1
    forward, backward = start * size + end, end * size + start
    order = np.argsort(forward)
    ordered = forward[order]
    if (repeated := np.flatnonzero(np.diff(ordered) == 0)).size:
        first, second = np.sort(order[repeated[0] : repeated[0] + 2] // 3)
        raise InputError(
            f"triangles {first} and {second} of the mesh overlap along an edge. Remove one of them."
        )
    match = np.minimum(np.searchsorted(ordered, backward), order.size - 1)
    twin = np.where(ordered[match] == backward, order[match], -1)

    interior = np.flatnonzero(twin > np.arange(twin.size))
    left = np.concatenate([interior, np.flatnonzero(twin < 0)])
    of_side = np.empty(twin.size, dtype=int)
    of_side[left] = np.arange(left.size)
    of_side[twin[interior]] = np.arange(interior.size)
    return Edges(
        nodes=np.column_stack([start[left], end[left]]),
        sides=np.column_stack([left, twin[left]]),
        of_triangle=of_side.reshape(-1, 3),
        interior=interior.size,
    )
