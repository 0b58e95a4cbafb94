"""Coasts for a mesh: contoured from the relief, and simplified to the local size."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bathymetry import Bathymetry
from bathymetry.coast import Shore
from bathymetry.straits import Strait
from lonlat.fill import adjacency
from lonlat.sphere import EARTH_RADIUS, Box, along_track, arc, dot, normalised, to_lonlat
from meshgen.arguments import as_number
from meshgen.mesh import Mesh
from meshgen.quadtree import refined_sphere
from meshgen.sizes import Sizes
from stuhne_base.arrays import Flags, Floats, Integers
from stuhne_base.errors import InputError
from stuhne_base.notices import notify


@dataclass(frozen=True)
class Coast:
    """A coastline: closed loops of unit vectors that never cross, with the sea on their left."""

    points: Floats
    following: Integers  # the next point of each
    #: Where the points should go, once the sea is meshed, to give back the area cut from the loops.
    fitted: Floats


def trace_coast(sizes: Sizes, smallest_island: float) -> Coast:
    """The coast of the largest sea, without islands of fewer triangles than ``smallest_island``.

    The contour is taken on a finer mesh of the whole sphere, which has no seam and no pole.
    """
    smallest_island = as_number(smallest_island, "smallest_island", "Give a number of triangles.")
    bathymetry = sizes.bathymetry
    shore, straits = (None, []) if bathymetry.depth else _shore_and_straits(bathymetry)
    tracks = [KDTree(along_track(strait.track)) for strait in straits]

    def near_a_coast(corners: Floats, spacing: Floats) -> Flags:
        middles = normalised(corners.sum(axis=1))
        size = sizes(middles)
        reach = spacing + 0.6 * size
        gaps = [
            EARTH_RADIUS * track.query(middles, distance_upper_bound=reach.max() / EARTH_RADIUS)[0]
            for track in tracks
        ]
        gaps += [shore.distance(middles, reach.max())] if shore else []
        within = _within(bathymetry.box, middles)
        near = np.min([abs(within), *gaps], axis=0) < reach
        return (spacing > 1e6) | (near & (within > -reach) & (spacing > 0.35 * size))

    fine, _ = refined_sphere(near_a_coast)
    size, within = sizes(fine.nodes), _within(bathymetry.box, fine.nodes)
    # Positive at sea, and changing by about one over a triangle's width at the coast.
    wetness = np.full(len(size), 0.5)
    if shore:
        wetness[within > -size] = (
            shore.sea_fraction(fine.nodes[within > -size], 0.4 * size[within > -size]) - 0.5
        )
    for strait, track in sorted(
        zip(straits, tracks, strict=True), key=lambda pair: pair[0].action == "shut"
    ):
        away = (
            EARTH_RADIUS
            * track.query(fine.nodes, distance_upper_bound=size.max() / EARTH_RADIUS)[0]
            / size
        )
        wetness = (
            np.maximum(wetness, 0.5 - away)
            if strait.action == "open"
            else np.minimum(wetness, away - 0.3)
        )
    wetness = np.minimum(wetness, within / size)
    sea = _one_sea(fine, wetness > 0, size, smallest_island)
    return simplified(_contour(fine, np.where(sea, 1, -1) * (abs(wetness) + 0.01)), sizes)


def _shore_and_straits(bathymetry: Bathymetry) -> tuple[Shore, list[Strait]]:
    relief = bathymetry.relief()
    changed = bathymetry.changed_straits(bathymetry.chart(relief))
    if names := "; ".join(each.name for each in changed if each.moves_the_coast):
        notify(
            f"The mesh's coast is traced without these straits, where it is not today's: {names}."
        )
    return Shore(relief), [each for each in bathymetry.passages(relief) if each.moves_the_coast]


def _within(box: Box | None, points: Floats) -> Floats:
    """Roughly the distance to the rim of a box, negative outside it."""
    if box is None:
        return np.full(len(points), np.inf)
    (longitude, latitude), (west, east, south, north) = to_lonlat(points), box
    gaps = [latitude - south if south > -90 else np.inf, north - latitude if north < 90 else np.inf]
    if half := (east - west) % 360 / 2:
        off_centre = abs((longitude - west - half + 180) % 360 - 180)
        gaps.append((half - off_centre) * np.cos(np.radians(latitude)))
    return np.radians(EARTH_RADIUS) * np.min(np.broadcast_arrays(latitude + np.inf, *gaps), axis=0)


def _one_sea(fine: Mesh, sea: Flags, size: Floats, smallest_island: float) -> Flags:
    """Which nodes are sea, once lakes are filled and small islands sunk."""
    area = np.bincount(fine.triangles.ravel(), np.repeat(fine.area / 3, 3))
    triangles = area / (np.sqrt(3) / 4 * size**2)
    ends = fine.edges.nodes

    def bodies(sea: Flags) -> Integers:
        alike = ends[sea[ends[:, 0]] == sea[ends[:, 1]]]
        return np.asarray(connected_components(adjacency(alike, sea.size))[1])

    body = bodies(sea)
    sea = body == np.bincount(body, area * sea).argmax()
    if not triangles[sea].sum() > 4 or not np.any(sea):
        raise InputError(
            "There is no sea wide enough to mesh. Check the box, or shorten the spacing."
        )
    body = bodies(sea)
    return sea | (np.bincount(body, triangles)[body] < smallest_island)


def _contour(fine: Mesh, wetness: Floats) -> Coast:
    """The zero contour of ``wetness``, which is given on the nodes of a fine mesh."""
    edges, sea = fine.edges, wetness > 0
    crossed = np.flatnonzero(sea[edges.nodes[:, 0]] != sea[edges.nodes[:, 1]])
    ends = edges.nodes[crossed]
    points = normalised((fine.nodes[ends] * abs(wetness[ends[:, ::-1], None])).sum(axis=1))
    # In a triangle the coast runs from the side that goes ashore to the side that puts to sea.
    wet, next_wet = sea[fine.triangles], sea[np.roll(fine.triangles, -1, axis=1)]
    start, end = (
        np.searchsorted(crossed, edges.of_triangle[side])
        for side in (wet & ~next_wet, ~wet & next_wet)
    )
    return Coast(points, end[np.argsort(start)], points)


def simplified(coast: Coast, sizes: Sizes) -> Coast:
    """Drop points, least area first, until the edges have their size. No cut passes a point."""
    points, following = coast.points, coast.following
    area_lost = np.zeros(len(points))  # twice what the sea has lost beside each point
    while points.size:
        index = np.arange(len(points))
        previous = np.argsort(following)
        before, after, size = points[previous], points[following], sizes(points) / EARTH_RADIUS
        chord, shorter = (
            arc(before, after) / size,
            np.minimum(arc(before, points), arc(points, after)) / size,
        )
        turn = dot(points, np.cross(points - before, after - before))
        may_go = ((chord < 1.25) | (shorter < 0.6)) & (following[following] != previous)

        _, near = KDTree(points).query(points, k=min(24, len(points)))
        others = points[near]
        sides = [
            np.sign(turn)[:, None] * dot(np.cross(start, end)[:, None], others) >= 0
            for start, end in ((before, points), (points, after), (after, before))
        ]
        foreign = (
            (near != index[:, None]) & (near != previous[:, None]) & (near != following[:, None])
        )
        may_go &= ~(np.all(sides, axis=0) & foreign).any(axis=1)

        rank = np.where(
            may_go, np.argsort(np.argsort(abs(turn) / size**2 + 0.3 * chord**2)), index.size
        )
        nearby = [previous, following, following[following], previous[previous]]
        goes = may_go & (rank < rank[nearby].min(axis=0))
        if not goes.any():
            break
        for heir in previous, following:
            np.add.at(area_lost, heir[goes], (area_lost + turn)[goes] / 2)
        area_lost = area_lost[~goes]
        following = np.where(goes[following], following[following], following)
        points, following = points[~goes], (np.cumsum(~goes) - 1)[following[~goes]]
    ashore = np.cross(points[following] - points[np.argsort(following)], points)
    span, limit = np.linalg.norm(ashore, axis=1), 0.3 * sizes(points) / EARTH_RADIUS
    shift = np.clip(area_lost / span, -limit, limit) / span
    return Coast(points, following, normalised(points + shift[:, None] * ashore))
