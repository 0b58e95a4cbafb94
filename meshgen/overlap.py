"""The exact areas that triangles have in common with the cells of a longitude-latitude grid."""

import numpy as np
from scipy import sparse

from lonlat.sphere import arc, normalised, to_lonlat
from meshgen.mesh import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.compiling import compiled

#: Slivers of less than this share of a triangle are round-off.
_SLIVER = 1e-10


def overlaps(mesh: Mesh, rows: int) -> sparse.csr_array:
    """The area that each grid cell shares with each triangle, in m².

    The matrix is ``[row * columns + column, triangle]``. The cells span 180° ÷ ``rows`` each way,
    and start from 90°S and 0°E.
    """
    corners, size = mesh.corners, np.pi / rows
    middles = normalised(corners.sum(axis=1))
    longitude, latitude = np.radians(to_lonlat(middles))
    radius = arc(corners, middles[:, None]).max(axis=1)
    polar = abs(latitude) + radius >= np.pi / 2
    across = np.arcsin(np.where(polar, 0, np.sin(radius) / np.cos(latitude)))
    west = np.floor((longitude - across) / size).astype(int)
    width = np.where(polar, 2 * rows, np.floor((longitude + across) / size) - west + 1).astype(int)
    south, north = (
        np.clip((latitude + side * radius + np.pi / 2) // size, 0, rows - 1).astype(int)
        for side in (-1, 1)
    )
    starts = np.append(0, np.cumsum(width * (north - south + 1)))
    cells, areas = np.zeros(starts[-1], dtype=int), np.zeros(starts[-1])
    _overlap(corners, rows, west, width, south, north, cells, areas)
    areas *= mesh.radius**2
    areas[areas < _SLIVER * np.repeat(mesh.area, np.diff(starts))] = 0
    matrix = sparse.csc_array((areas, cells, starts), shape=(2 * rows * rows, len(mesh))).tocsr()
    matrix.eliminate_zeros()
    return matrix


@compiled()
def _overlap(
    corners: Floats,
    rows: int,
    west: Floats,
    width: Floats,
    south: Floats,
    north: Floats,
    cells: Floats,
    areas: Floats,
) -> None:
    """Fill ``cells`` and ``areas``, on the unit sphere, for each triangle's bounding box."""
    size, entry = np.pi / rows, 0
    for t in range(len(corners)):
        # Areas are measured from the nearer pole, which may then be a corner like any other.
        mirror = 1.0 if corners[t, 0, 2] + corners[t, 1, 2] + corners[t, 2, 2] > 0 else -1.0
        triangle = [
            (corners[t, i, 0], corners[t, i, 1], mirror * corners[t, i, 2]) for i in range(3)
        ]
        for column in range(west[t], west[t] + width[t]):
            strip = _clip(_clip(triangle, column * size, 1.0), (column + 1) * size, -1.0)
            before = _area_above(strip, -mirror * np.cos(south[t] * size))
            for row in range(south[t], north[t] + 1):
                after = _area_above(strip, -mirror * np.cos((row + 1) * size))
                cells[entry], areas[entry] = row * 2 * rows + column % (2 * rows), before - after
                before, entry = after, entry + 1


Point = tuple[float, float, float]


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
