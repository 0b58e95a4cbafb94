"""Regional meshes by constrained Delaunay refinement, in a conformal projection."""

import numpy as np
from meshpy import triangle
from pyproj import Proj

from lonlat.sphere import EARTH_RADIUS, Track, arc, dot, normalised, to_lonlat, to_xyz
from meshgen.arguments import as_array, wrong_shape
from meshgen.coastline import Coast, trace_coast
from meshgen.mesh import Mesh
from meshgen.optimise import finish_coastal
from meshgen.sizes import Sizes, check_sizes
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError


def delaunay_mesh(sizes: Sizes, outline: Track | None = None, smallest_island: float = 1.5) -> Mesh:
    """A regional mesh with edges of the given ``sizes``, by constrained Delaunay refinement.

    It covers all that is inside ``outline``, a polygon of (longitude, latitude) corners joined by
    great circles. With no outline it covers the largest sea in the box of the sizes' bathymetry,
    and islands smaller than ``smallest_island`` triangles become sea.

    The region must fit in a hemisphere.
    """
    check_sizes(sizes, or_function=outline is not None)
    if outline is None and sizes.bathymetry.box is None:
        raise InputError("A Delaunay mesh is regional. Give it a box or an outline.")
    coast = trace_coast(sizes, smallest_island) if outline is None else _divided(outline, sizes)
    centre = coast.points.mean(axis=0)
    if not (dot(coast.points, centre) > 0).all():
        raise InputError("The region is more than a hemisphere. Use the advancing front for it.")
    longitude, latitude = to_lonlat(centre)
    projection = Proj(proj="stere", lon_0=longitude, lat_0=latitude, R=EARTH_RADIUS)
    flat = np.column_stack(projection(*to_lonlat(coast.points)))

    def on_sphere(points: Floats) -> Floats:
        return to_xyz(*projection(points[:, 0], points[:, 1], inverse=True))

    domain = triangle.MeshInfo()
    domain.set_points(flat)
    domain.set_facets(np.column_stack([np.arange(len(flat)), coast.following]))
    if outline is None:  # a point just ashore of each edge marks the land
        along = flat[coast.following] - flat
        domain.set_holes(flat + 0.5 * along + 1e-4 * along[:, ::-1] * [1, -1])
    made = triangle.build(domain, min_angle=25)
    while True:
        mesh = Mesh(on_sphere(np.array(made.points)), np.array(made.elements))
        # Refinement leaves triangles at about two thirds of the limit on their area.
        due = 1.5 * np.sqrt(3) / 4 * sizes(normalised(mesh.corners.sum(axis=1))) ** 2
        if (mesh.area < 1.05 * due).all():
            return finish_coastal(mesh, sizes, coast.fitted)
        stretch = (2 / (1 + dot(normalised(mesh.corners.sum(axis=1)), normalised(centre)))) ** 2
        made.element_volumes.setup()
        for number, limit in enumerate(stretch * np.maximum(due, mesh.area / 6)):
            made.element_volumes[number] = limit
        made = triangle.refine(made, min_angle=25)


def _divided(outline: Track, sizes: Sizes) -> Coast:
    """An outline as a coast: great circles between corners, cut into edges of the local size."""
    remedy = "Give its corners as [(longitude, latitude), ...], in degrees."
    table = as_array(outline, "outline", remedy)
    if table.shape[1:] != (2,) or not table.size:
        raise wrong_shape("outline", table, remedy)
    if (farthest := abs(table[:, 1]).max()) > 90:
        raise InputError(f"outline has a latitude {farthest:g}° from the equator. {remedy}")
    corners = to_xyz(*table.T)
    corners = corners[arc(corners, np.roll(corners, -1, axis=0)) > 1e-12]
    following = np.roll(corners, -1, axis=0)
    if len(corners) < 3 or _crosses_itself(corners, following):
        raise InputError("The outline should have three or more corners, and not cross itself.")
    if np.linalg.matrix_rank(corners) < 3:
        raise InputError("outline lies along one great circle. Give corners that enclose a sea.")
    way, pieces = np.linspace(0, 1, 500), []
    for start, end in zip(corners, following, strict=True):
        line = normalised(start + way[:, None] * (end - start))
        edges = np.append(0, np.cumsum(EARTH_RADIUS * arc(line[:-1], line[1:]) / sizes(line[1:])))
        cuts = np.interp(np.linspace(0, edges[-1], max(round(edges[-1]), 1) + 1)[:-1], edges, way)
        pieces.append(normalised(start + cuts[:, None] * (end - start)))
    points = np.concatenate(pieces)
    return Coast(points, np.roll(np.arange(len(points)), -1), points)


def _crosses_itself(starts: Floats, ends: Floats) -> bool:
    poles = normalised(np.cross(starts, ends))
    straddles = (poles @ starts.T) * (poles @ ends.T) < -1e-14
    return bool((straddles & straddles.T).any())
