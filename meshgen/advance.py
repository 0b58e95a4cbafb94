"""The compiled core of the advancing-front mesh generator.

The front is a set of directed edges with the unmeshed sea on their left. The oldest edge gets a
triangle, to a new point or to a point of the front, and the front takes the triangle's other sides.
All tests are triple products of unit vectors, so neither the date line nor a pole is special.
"""

from typing import NamedTuple

import numpy as np

from stuhne_base.arrays import Floats, Integers
from stuhne_base.compiling import compiled

Vector = tuple[float, float, float]

_compiled = compiled(error_model="numpy")


class Front(NamedTuple):
    """The front's edges, oldest first, with a spatial hash of their midpoints."""

    nodes: Floats
    ends: Integers  # [edge, start or end]; the start is -1 once the edge has left the front
    chain: Integers  # [edge]: the next edge in its bucket
    buckets: Integers
    width: float  # of a box


@_compiled
def _at(nodes: Floats, i: int) -> Vector:
    return nodes[i, 0], nodes[i, 1], nodes[i, 2]


@_compiled
def _blend(a: float, p: Vector, b: float, q: Vector) -> Vector:
    return a * p[0] + b * q[0], a * p[1] + b * q[1], a * p[2] + b * q[2]


@_compiled
def _dot(p: Vector, q: Vector) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@_compiled
def _cross(p: Vector, q: Vector) -> Vector:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@_compiled
def _gap(p: Vector, q: Vector) -> float:
    step = _blend(1.0, p, -1.0, q)
    return float(np.sqrt(_dot(step, step)))


@_compiled
def _turn(p: Vector, q: Vector, r: Vector) -> float:
    """The orientation of three points: positive if r is left of the arc from p to q."""
    return _dot(p, _cross(_blend(1.0, q, -1.0, p), _blend(1.0, r, -1.0, p)))


@_compiled
def _bucket(front: Front, i: int, j: int, k: int) -> int:
    return (i * 73856093 ^ j * 19349663 ^ k * 83492791) % front.buckets.size


@_compiled
def _add_edge(front: Front, edge: int, start: int, end: int) -> None:
    front.ends[edge, 0], front.ends[edge, 1] = start, end
    x, y, z = _blend(0.5, _at(front.nodes, start), 0.5, _at(front.nodes, end))
    width = front.width
    bucket = _bucket(front, int((x + 2) / width), int((y + 2) / width), int((z + 2) / width))
    front.chain[edge], front.buckets[bucket] = front.buckets[bucket], edge


@_compiled
def _gather(front: Front, centre: Vector, radius: float, longest: float, found: Integers) -> int:
    """List the edges that come within a radius, and unchain those that have left the front."""
    reach, count = min(radius + longest / 2, 2.0), 0
    low = [int((max(x - reach, -1.0) + 2) / front.width) for x in centre]
    high = [int((min(x + reach, 1.0) + 2) / front.width) + 1 for x in centre]
    for i in range(low[0], high[0]):
        for j in range(low[1], high[1]):
            for k in range(low[2], high[2]):
                bucket = _bucket(front, i, j, k)
                edge, last = front.buckets[bucket], -1
                while edge >= 0:
                    if front.ends[edge, 0] >= 0:
                        p, q = (
                            _at(front.nodes, front.ends[edge, 0]),
                            _at(front.nodes, front.ends[edge, 1]),
                        )
                        if (
                            _gap(_blend(0.5, p, 0.5, q), centre) < radius + _gap(p, q) / 2
                            and count < found.size
                        ):
                            found[count] = edge
                            count += 1
                        last = edge
                    elif last < 0:
                        front.buckets[bucket] = front.chain[edge]
                    else:
                        front.chain[last] = front.chain[edge]
                    edge = front.chain[edge]
    return count


@_compiled
def _is_free(front: Front, near: Integers, a: int, b: int, c: int) -> bool:
    """Whether the triangle abc lies in the unmeshed sea."""
    pa, pb, pc = _at(front.nodes, a), _at(front.nodes, b), _at(front.nodes, c)
    if _turn(pa, pb, pc) <= 1e-6 * _gap(pa, pb) ** 2:
        return False
    for edge in near:
        i, j = front.ends[edge, 0], front.ends[edge, 1]
        p, q = _at(front.nodes, i), _at(front.nodes, j)
        if (i == a and j == c) or (i == c and j == b):
            return False
        slack = -1e-6 * _gap(pa, pb) ** 2
        inside = _turn(pa, pb, p) > 0 and _turn(pb, pc, p) > slack and _turn(pc, pa, p) > slack
        if inside and i != a and i != b and i != c:
            return False
        for corner in a, b:
            r = _at(front.nodes, corner)
            apart = i != corner and j != corner and i != c and j != c
            if (
                apart
                and _turn(p, q, r) * _turn(p, q, pc) < 0
                and _turn(r, pc, p) * _turn(r, pc, q) < 0
            ):
                return False
    return True


@_compiled
def _has_room(front: Front, near: Integers, point: Vector, size: float) -> bool:
    """Whether a new point keeps its distance from the nodes and edges of the front."""
    for edge in near:
        p, q = _at(front.nodes, front.ends[edge, 0]), _at(front.nodes, front.ends[edge, 1])
        along = _blend(1.0, q, -1.0, p)
        way = min(max(_dot(_blend(1.0, point, -1.0, p), along) / _dot(along, along), 0.0), 1.0)
        if _gap(point, p) < 0.68 * size or _gap(point, _blend(1.0, p, way, along)) < 0.4 * size:
            return False
    return True


@_compiled
def _best_apex(front: Front, near: Integers, a: int, b: int, centre: Vector, radius: float) -> int:
    """The point of the front that sees ab under the widest angle and is free to take, or -1."""
    pa, pb = _at(front.nodes, a), _at(front.nodes, b)
    best, least = -1, 2.0
    for edge in near:
        c = front.ends[edge, 0]
        pc = _at(front.nodes, c)
        if c != a and c != b and _gap(pc, centre) <= radius:
            cosine = _dot(_blend(1.0, pa, -1.0, pc), _blend(1.0, pb, -1.0, pc)) / (
                _gap(pa, pc) * _gap(pb, pc)
            )
            if cosine < least and _is_free(front, near, a, b, c):
                best, least = c, cosine
    return best


@_compiled
def _size_at(raster: Floats, origin: Floats, step: Floats, p: Vector) -> float:
    """The wanted edge length at a point, in radians, from the nearest cell of the raster."""
    east = (np.degrees(np.arctan2(p[1], p[0])) - origin[0] + 180) % 360 - 180
    column = east / step[0] + raster.shape[1] / 2
    row = (np.degrees(np.arctan2(p[2], np.hypot(p[0], p[1]))) - origin[1]) / step[1] + raster.shape[
        0
    ] / 2
    return raster[
        min(max(int(row), 0), raster.shape[0] - 1), min(max(int(column), 0), raster.shape[1] - 1)
    ]


@_compiled
def advance(
    front: Front, start: Integers, triangles: Integers, raster: Floats, origin: Floats, step: Floats
) -> tuple[int, int]:
    """Fill the sea from the edges ``start``. Sizes are in radians, on a raster about ``origin``.

    Returns the numbers of nodes and triangles, or the node at which the front is stuck and -1.
    """
    nodes, edges, made, longest = start.max() + 1, len(start), 0, 0.0
    for edge in range(edges):
        _add_edge(front, edge, start[edge, 0], start[edge, 1])
        longest = max(
            longest, _gap(_at(front.nodes, start[edge, 0]), _at(front.nodes, start[edge, 1]))
        )
    found = np.empty(len(front.ends), dtype=np.int64)
    base = -1
    while base + 1 < edges:
        base += 1
        a, b = front.ends[base, 0], front.ends[base, 1]
        if a < 0:
            continue
        if made == len(triangles) or nodes == len(front.nodes):
            return a, -1
        pa, pb = _at(front.nodes, a), _at(front.nodes, b)
        middle, length = _blend(0.5, pa, 0.5, pb), _gap(pa, pb)
        # Much shorter legs on a long edge would make half a square, and squares breed squares.
        size = min(max(_size_at(raster, origin, step, middle), 0.79 * length), 1.6 * length)
        ideal = _blend(1.0, middle, np.sqrt(size**2 - length**2 / 4) / length, _cross(pa, pb))
        ideal = _blend(1 / np.sqrt(_dot(ideal, ideal)), ideal, 0.0, ideal)
        front.nodes[nodes, 0], front.nodes[nodes, 1], front.nodes[nodes, 2] = ideal

        radius = 1.7 * size
        near = found[: _gather(front, middle, radius, longest, found)]
        if _has_room(front, near, ideal, size) and _is_free(front, near, a, b, nodes):
            c = nodes
            nodes += 1
        else:
            c = _best_apex(front, near, a, b, middle, radius)
            while c < 0:
                radius *= 2
                if radius > 4:
                    return a, -1
                near = found[: _gather(front, middle, radius, longest, found)]
                c = _best_apex(front, near, a, b, middle, radius)

        triangles[made, 0], triangles[made, 1], triangles[made, 2] = a, b, c
        made += 1
        front.ends[base, 0] = -1
        for i, j in (a, c), (c, b):
            closes = False
            for edge in near:
                if front.ends[edge, 0] == j and front.ends[edge, 1] == i:
                    front.ends[edge, 0], closes = -1, True
            if not closes:
                _add_edge(front, edges, i, j)
                edges += 1
                longest = max(longest, _gap(_at(front.nodes, i), _at(front.nodes, j)))
    return nodes, made
