"""Meshes that follow the coast, grown from it by an advancing front."""

import numpy as np

from lonlat.sphere import EARTH_RADIUS, describe_place, to_lonlat, to_xyz
from meshgen.advance import Front, advance
from meshgen.coastline import Coast, trace_coast
from meshgen.mesh import Mesh
from meshgen.optimise import finish_coastal
from meshgen.sizes import Sizes, check_sizes
from stuhne_base.errors import InputError


def front_mesh(sizes: Sizes, smallest_island: float = 1.5) -> Mesh:
    """A mesh that follows the coast, with edges of the given ``sizes``, by an advancing front.

    It covers the largest sea of the sizes' bathymetry. Islands smaller than ``smallest_island``
    triangles become sea.
    """
    check_sizes(sizes, or_function=False)
    return grown_from(trace_coast(sizes, smallest_island), sizes)


def grown_from(coast: Coast, sizes: Sizes) -> Mesh:
    """Mesh the sea on the left of a coast."""
    points, start = coast.points, np.column_stack([np.arange(len(coast.points)), coast.following])
    if not points.size:  # with no land, the front starts from both sides of one edge
        points = to_xyz([0, np.degrees(sizes(to_xyz([0], [0]))[0] / EARTH_RADIUS)], 0)
        start = np.array([[0, 1], [1, 0]])

    capacity = int(3 * sizes.triangles) + 20 * len(points)
    raster = sizes.raster
    axes = raster.longitude, raster.latitude
    front = Front(
        nodes=np.concatenate([points, np.zeros((capacity, 3))]),
        ends=np.zeros((2 * capacity + len(start), 2), dtype=np.int64),
        chain=np.zeros(2 * capacity + len(start), dtype=np.int64),
        buckets=np.full(capacity | 1, -1, dtype=np.int64),
        width=3 * float(raster.values.max()) / EARTH_RADIUS,
    )
    triangles = np.zeros((capacity, 3), dtype=np.int64)
    origin, step = np.array([(axis.mean(), axis[1] - axis[0]) for axis in axes]).T.copy()
    nodes, made = advance(front, start, triangles, raster.values / EARTH_RADIUS, origin, step)
    if made < 0:
        place = describe_place(*map(float, to_lonlat(front.nodes[nodes])))
        raise InputError(f"The front cannot close near {place}. Change the spacing a little.")
    return finish_coastal(Mesh(front.nodes[:nodes], triangles[:made]), sizes, coast.fitted)
