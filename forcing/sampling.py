"""Gridded fields on a mesh, with their gaps filled through the water."""

from collections.abc import Iterator

import numpy as np

from lonlat.arrays import Floats, Integers
from lonlat.errors import InputError
from lonlat.field import Field, bracket
from lonlat.fill import fill_gaps
from meshgen import Mesh

#: A file with no value over more of the sea surface than this is not a field for this mesh.
_LARGEST_GAP = 0.25


def _sample_covering(field: Field, mesh: Mesh) -> Floats:
    values = field.sample(*mesh.lonlat)
    surface = values.reshape(len(mesh), -1)[:, 0]
    missing = mesh.area[np.isnan(surface)].sum() / mesh.area.sum()
    if missing > _LARGEST_GAP:
        raise InputError(
            f"{field.source} has no values over {missing:.0%} of the sea surface. "
            "Give a file that covers the mesh."
        )
    return values


def on_surface(field: Field, mesh: Mesh) -> Floats:
    return fill_gaps(_sample_covering(field, mesh), mesh.edges.links)


def on_levels(field: Field, mesh: Mesh, depths: Floats, wet_levels: Integers) -> Iterator[Floats]:
    """The values on each level in turn.

    A gap takes its value from the water that it touches on its own level, so nothing leaks across
    land or a sill. A basin with no data on a level continues the level above.
    """
    assert field.depth is not None
    if field.depth[-1] < 0.5 * depths[wet_levels.max() - 1]:
        raise InputError(
            f"{field.source} reaches only {field.depth[-1]:g} m, and the model "
            f"{depths[wet_levels.max() - 1]:g} m. Give a file of the full depth."
        )
    profiles = _sample_covering(field, mesh)
    links = mesh.edges.links
    link_levels = wet_levels[links].min(axis=1)
    values = np.full(len(mesh), np.nan)
    for level, (upper, way) in enumerate(zip(*bracket(field.depth, depths), strict=True)):
        above, below = profiles[:, upper], profiles[:, upper + 1]
        layer = above if way == 0 else above + way * (below - above)
        layer = fill_gaps(np.where(wet_levels > level, layer, np.nan), links[link_levels > level])
        values = np.where(np.isnan(layer), values, layer)
        yield values
