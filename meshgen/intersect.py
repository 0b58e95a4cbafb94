"""The pieces into which the triangles of two meshes cut each other, with their exact areas."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshgen.mesh import Mesh
from meshgen.planar import PlanarMesh
from stuhne_base.arrays import Floats, Integers
from stuhne_base.compiling import compiled

#: Pieces of less than this share of the smaller triangle are round-off.
_SLIVER = 1e-10


class Pieces(NamedTuple):
    """For each piece: its triangle in either mesh, its area in m², and its centroid.

    On a periodic plane the centroid is given where the first mesh's triangle is.
    """

    first: Integers
    second: Integers
    area: Floats
    centroid: Floats


def intersect(first: Mesh, second: Mesh) -> Pieces:
    """Cut two meshes of one sphere, or of one plane, with each other."""
    flat = isinstance(first, PlanarMesh)
    periods = first.period if isinstance(first, PlanarMesh) else (0, 0)
    found = []
    for x, y in product(*([-each, 0, each] if each else [0] for each in periods)):
        ours, theirs = first.corners, second.corners + np.array([x, y, 0])
        i, j = _near(ours, theirs).T
        area, centroid = _clip_all(ours[i], theirs[j], flat)
        found.append((i, j, area * (1 if flat else first.radius**2), centroid))
    i, j, area, centroid = map(np.concatenate, zip(*found, strict=True))
    real = area > _SLIVER * np.minimum(first.area[i], second.area[j])
    return Pieces(i[real], j[real], area[real], centroid[real])


def _near(ours: Floats, theirs: Floats) -> Integers:
    """The pairs of triangles that may overlap. Each is found from its larger one."""
    middles = ours.mean(axis=1), theirs.mean(axis=1)
    pairs = []
    for side, corners in enumerate([ours, theirs]):
        reach = 2.1 * np.linalg.norm(corners - middles[side][:, None], axis=-1).max(axis=1)
        others = KDTree(middles[1 - side]).query_ball_point(middles[side], reach)
        own = np.repeat(np.arange(len(corners)), np.fromiter(map(len, others), int))
        pair = np.column_stack([own, np.concatenate(others).astype(int)])
        pairs.append(pair[:, ::-1] if side else pair)
    keys = np.unique(np.concatenate(pairs) @ [len(theirs), 1])
    return np.column_stack(np.divmod(keys, len(theirs)))


@compiled(error_model="numpy")
def _turn(a: Floats, b: Floats, c: Floats) -> float:
    """The triple product, from differences: positive if c is to the left of a→b.

    Points of a plane have z = 1, so it serves there as on the sphere.
    """
    ux, uy, uz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    vx, vy, vz = c[0] - a[0], c[1] - a[1], c[2] - a[2]
    return float(
        a[0] * (uy * vz - uz * vy) + a[1] * (uz * vx - ux * vz) + a[2] * (ux * vy - uy * vx)
    )


@compiled(error_model="numpy")
def _dot(a: Floats, b: Floats) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@compiled(error_model="numpy")
def _keep_left(a: Floats, b: Floats, polygon: Floats, count: int, kept: Floats) -> int:
    """Copy the part of a polygon to the left of a line, and return the number of its corners."""
    size = 0
    for corner in range(count):
        here, following = polygon[corner], polygon[(corner + 1) % count]
        side, following_side = _turn(a, b, here), _turn(a, b, following)
        if side >= 0:
            for axis in range(3):
                kept[size, axis] = here[axis]
            size += 1
        if side * following_side < 0:
            way = side / (side - following_side)
            for axis in range(3):
                kept[size, axis] = here[axis] + way * (following[axis] - here[axis])
            size += 1
    return size


@compiled(error_model="numpy")
def _clip_all(ours: Floats, theirs: Floats, flat: bool) -> tuple[Floats, Floats]:
    """The area and centroid that each pair of triangles shares, by Sutherland and Hodgman's way."""
    areas, centroids = np.zeros(len(ours)), np.zeros((len(ours), 3))
    polygon, kept = np.empty((24, 3)), np.empty((24, 3))
    for pair in range(len(ours)):
        count = 3
        for corner in range(3):
            for axis in range(3):
                polygon[corner, axis] = ours[pair, corner, axis]
        for side in range(3):
            count = _keep_left(
                theirs[pair, side], theirs[pair, (side + 1) % 3], polygon, count, kept
            )
            polygon, kept = kept, polygon
        for corner in range(0 if flat else count):
            length = np.sqrt(_dot(polygon[corner], polygon[corner]))
            for axis in range(3):
                polygon[corner, axis] /= length
        for corner in range(2, count):
            a, b, c = polygon[0], polygon[corner - 1], polygon[corner]
            area = _turn(a, b, c) / 2
            if not flat:  # the spherical excess
                area = 2 * np.arctan2(2 * area, 1 + _dot(a, b) + _dot(b, c) + _dot(c, a))
            areas[pair] += area
            for axis in range(3):
                centroids[pair, axis] += area * (a[axis] + b[axis] + c[axis]) / 3
        for axis in range(3):
            centroids[pair, axis] /= areas[pair]
    return areas, centroids
