"""The exact areas that triangles have in common with the cells of a grid."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lonlat.sphere import arc, normalised, to_lonlat
from meshgen.mesh import Mesh
from stuhne_base.arrays import Floats, Integers
from stuhne_base.compiling import compiled

#: Slivers of less than this share of a triangle are round-off.
_SLIVER = 1e-10


def overlaps(mesh: Mesh, rows: int) -> sparse.csr_array:
    """The area that each grid cell shares with each triangle, in m².

    The matrix is ``[row * columns + column, triangle]``. The cells span 180° ÷ ``rows`` each way,
    and start from 90°S and 0°E.
    """
    columns, bands = (np.add.outer(np.arange(n), [0, 1]) for n in (2 * rows, rows))
    return overlaps_with_boxes(mesh, columns * (np.pi / rows), bands * (np.pi / rows))


def overlaps_with_boxes(mesh: Mesh, columns: Floats, rows: Floats) -> sparse.csr_array:
    """The same for any cells between meridians and parallels, which need not cover the sphere.

    ``columns`` is ``[column, west or east]`` in radians of longitude, and ``rows`` is
    ``[row, south or north]`` in radians from the South Pole. Both ascend.
    """
    middles, radius = enclosing_circles(mesh.corners)
    longitude, latitude = np.radians(to_lonlat(middles))
    polar = abs(latitude) + radius >= np.pi / 2
    across = np.arcsin(np.where(polar, 0, np.sin(radius) / np.cos(latitude)))
    laps = np.concatenate([columns + 2 * np.pi * lap for lap in (-1, 0, 1)])
    longitude = (longitude - columns[0, 0]) % (2 * np.pi) + columns[0, 0]
    west, width = _spanned(laps, longitude, across)
    width = np.where(polar, len(columns), np.minimum(width, len(columns)))
    south, height = _spanned(rows, latitude + np.pi / 2, radius)
    starts = np.append(0, np.cumsum(width * height))
    cells, areas = np.zeros(starts[-1], dtype=int), np.zeros(starts[-1])
    _overlap(mesh.corners, columns, -np.cos(rows), west, width, south, height, cells, areas)
    areas *= mesh.radius**2
    areas[areas < _SLIVER * np.repeat(mesh.area, np.diff(starts))] = 0
    shape = len(rows) * len(columns), len(mesh)
    matrix = sparse.csc_array((areas, cells, starts), shape=shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def overlaps_with_polygons(mesh: Mesh, polygons: Floats) -> sparse.csr_array:
    """The area that each polygon shares with each triangle, in m², as ``[polygon, triangle]``.

    ``polygons`` is ``[polygon, corner, xyz]``: unit vectors in either sense, joined by great
    circles.
    """
    corners, found = mesh.corners, []
    for (cells, theirs, far), (triangles, ours, near) in product(
        _by_size(polygons), _by_size(corners)
    ):
        pairs = theirs.sparse_distance_matrix(ours, far + near, output_type="ndarray")
        cell, triangle = cells[pairs["i"]], triangles[pairs["j"]]
        areas = _shared_areas(polygons, corners, cell, triangle) * mesh.radius**2
        real = areas > _SLIVER * mesh.area[triangle]
        found.append((areas[real], cell[real], triangle[real]))
    areas, cell, triangle = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((areas, (cell, triangle)), shape=(len(polygons), len(mesh)))


def enclosing_circles(polygons: Floats) -> tuple[Floats, Floats]:
    """The middle of each polygon, and the angle from there to its farthest corner."""
    middles = normalised(polygons.sum(axis=1))
    return middles, arc(polygons, middles[:, None]).max(axis=1)


def _spanned(intervals: Floats, middle: Floats, reach: Floats) -> tuple[Integers, Integers]:
    """The first of some ascending intervals within reach of each middle, and how many are."""
    first = np.searchsorted(intervals[:, 1], middle - reach)
    return first, np.maximum(np.searchsorted(intervals[:, 0], middle + reach) - first, 0)


def _by_size(polygons: Floats) -> Iterator[tuple[Integers, KDTree, float]]:
    """Groups of polygons of like size: their numbers, their middles and their largest radius."""
    middles, radius = enclosing_circles(polygons)
    group = np.floor(np.log2(np.maximum(radius, np.median(radius) / 2) + 1e-12))
    for each in np.unique(group):
        members = np.flatnonzero(group == each)
        yield members, KDTree(middles[members], balanced_tree=False), radius[members].max()


@compiled()
def _shared_areas(polygons: Floats, corners: Floats, cell: Integers, triangle: Integers) -> Floats:
    """The area of each pair's overlap on the unit sphere, by Sutherland and Hodgman's clipping."""
    areas = np.zeros(cell.size)
    old, new = np.empty((8 * polygons.shape[1], 3)), np.empty((8 * polygons.shape[1], 3))
    for pair in range(cell.size):
        count, t = polygons.shape[1], triangle[pair]
        for i in range(count):
            old[i, 0], old[i, 1], old[i, 2] = _point(polygons[cell[pair]], i)
        for side in range(3):
            start, end, kept = _point(corners[t], side - 1), _point(corners[t], side), 0
            for i in range(count):
                a, b = _point(old, (i + count - 1) % count), _point(old, i)
                of_a, of_b = _volume(start, end, a), _volume(start, end, b)
                if of_a * of_b < 0:
                    new[kept, 0], new[kept, 1], new[kept, 2] = _mix(abs(of_b), a, abs(of_a), b)
                    kept += 1
                if of_b >= 0:
                    new[kept, 0], new[kept, 1], new[kept, 2] = b
                    kept += 1
            old, new, count = new, old, kept
        areas[pair] = _area(old, count)
    return areas


@compiled()
def polygon_areas(polygons: Floats) -> Floats:
    """The areas of polygons ``[polygon, corner, xyz]`` on the unit sphere."""
    areas = np.empty(len(polygons))
    for each in range(len(polygons)):
        areas[each] = _area(polygons[each], polygons.shape[1])
    return areas


@compiled()
def _overlap(
    corners: Floats,
    columns: Floats,
    heights: Floats,
    west: Integers,
    width: Integers,
    south: Integers,
    height: Integers,
    cells: Integers,
    areas: Floats,
) -> None:
    """Fill ``cells`` and ``areas``, on the unit sphere, for each triangle's bounding box."""
    entry = 0
    for t in range(len(corners)):
        # Areas are measured from the nearer pole, which may then be a corner like any other.
        mirror = 1.0 if corners[t, 0, 2] + corners[t, 1, 2] + corners[t, 2, 2] > 0 else -1.0
        triangle = [
            (corners[t, i, 0], corners[t, i, 1], mirror * corners[t, i, 2]) for i in range(3)
        ]
        for lapped in range(west[t], west[t] + width[t]):
            column, after = lapped % len(columns), 0.0
            strip = _clip(_clip(triangle, columns[column, 0], 1.0), columns[column, 1], -1.0)
            for row in range(south[t], south[t] + height[t]):
                joined = row > south[t] and heights[row, 0] == heights[row - 1, 1]
                before = after if joined else _area_above(strip, mirror * heights[row, 0])
                after = _area_above(strip, mirror * heights[row, 1])
                cells[entry], areas[entry] = row * len(columns) + column, before - after
                entry += 1


Point = tuple[float, float, float]


@compiled()
def _point(points: Floats, i: int) -> Point:
    return points[i, 0], points[i, 1], points[i, 2]


@compiled()
def _volume(a: Point, b: Point, c: Point) -> float:
    """a·[(b − a) × (c − a)], which is positive if c is left of the arc from a to b."""
    u, v = (b[0] - a[0], b[1] - a[1], b[2] - a[2]), (c[0] - a[0], c[1] - a[1], c[2] - a[2])
    x, y, z = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
    return a[0] * x + a[1] * y + a[2] * z


@compiled()
def _area(polygon: Floats, count: int) -> float:
    """The area within the first corners of a polygon: the spherical excess of a fan."""
    area = 0.0
    for i in range(2, count):
        a, b, c = _point(polygon, 0), _point(polygon, i - 1), _point(polygon, i)
        cosines = 1.0
        for k in range(3):
            cosines += a[k] * b[k] + b[k] * c[k] + c[k] * a[k]
        area += 2 * np.arctan2(_volume(a, b, c), cosines)
    return abs(area)


@compiled()
def _mix(weight_a: float, a: Point, weight_b: float, b: Point) -> Point:
    """The unit vector along a weighted sum."""
    x, y = weight_a * a[0] + weight_b * b[0], weight_a * a[1] + weight_b * b[1]
    z = weight_a * a[2] + weight_b * b[2]
    length = np.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


@compiled()
def _clip(polygon: list[Point], longitude: float, side: float) -> list[Point]:
    """The part of a polygon that is east of a meridian, or west of it for ``side`` −1."""
    x, y = -side * np.sin(longitude), side * np.cos(longitude)
    kept = polygon[:0]
    for i in range(len(polygon)):
        a, b = polygon[i - 1], polygon[i]
        of_a, of_b = x * a[0] + y * a[1], x * b[0] + y * b[1]
        if of_a * of_b < 0:
            kept.append(_mix(abs(of_b), a, abs(of_a), b))
        if of_b >= 0:
            kept.append(b)
    return kept


@compiled()
def _turn(a: Point, b: Point, lift: float) -> float:
    """The difference in longitude; with ``lift`` 1, half the area between an arc and the pole."""
    rest = lift * (1 + a[2]) * (1 + b[2])
    return float(np.arctan2(a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1] + rest))


@compiled()
def _area_above(polygon: list[Point], height: float) -> float:
    """The area of the part of a polygon where z is above a height: ∮ (1 − max(z, height)) dλ."""
    area = 0.0
    for i in range(len(polygon)):
        a, b = polygon[i - 1], polygon[i]
        chord = np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)
        if chord < 1e-14 or height >= 1:
            continue
        # Along the arc, z is peak × cos(angle − summit).
        length = 2 * np.arcsin(chord / 2)
        slope = (b[2] - a[2] * np.cos(length)) / np.sin(length)
        peak, summit = np.hypot(a[2], slope), np.arctan2(slope, a[2])
        half = 0.0 if height >= peak else np.pi if height <= -peak else np.arccos(height / peak)
        done, last = 0.0, a
        for lap in -2 * np.pi, 0.0, 2 * np.pi:
            start, end = max(summit + lap - half, done), min(summit + lap + half, length)
            if start < end:
                p = _mix(np.sin(length - start), a, np.sin(start), b)
                q = _mix(np.sin(length - end), a, np.sin(end), b)
                area += (start > done) * (1 - height) * _turn(last, p, 0.0) + 2 * _turn(p, q, 1.0)
                done, last = end, q
        area += (done < length) * (1 - height) * _turn(last, b, 0.0)
    return area
