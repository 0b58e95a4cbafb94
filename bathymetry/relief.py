"""Gridded relief, and its mean over triangles."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lonlat.arrays import Floats
from lonlat.errors import InputError
from lonlat.field import Field
from lonlat.reader import Quantity, read_field
from lonlat.sphere import arc, describe_place, normalised, to_lonlat

EMBEDDED_RELIEF = Path(__file__).parent / "data" / "etopo_10min.nc"

_RELIEF = Quantity(
    title="relief",
    names=(
        *("height_above_mean_sea_level", "surface_altitude", "sea_floor_depth_below_geoid"),
        *("elevation", "z", "rose", "topo", "topography", "relief", "band1", "height"),
        *("bathymetry", "bathy", "depth", "deptho", "sea_floor_depth"),
    ),
    units="m",
    limits=(-12000, 12000),
    setting="bathymetry.variable",
)

#: At most this many samples along the side of a triangle, and in memory at once.
_MOST_DIVISIONS = 48
_BATCH = 500_000


def read_relief(path: Path, variable: str | None = None, positive: str | None = None) -> Field:
    """Height above sea level in metres.

    Unless ``positive`` says which way the file counts, its attributes and names do.
    """
    field = read_field(path, _RELIEF, variable)
    if positive is None:
        marked_down = "positive down" in field.description
        named_down = "depth" in field.description or "bathy" in field.description
        mostly_positive = np.nanmean(field.values) > 0
        positive = "down" if marked_down or (named_down and mostly_positive) else "up"
    return replace(field, values=-field.values) if positive == "down" else field


def _subtriangle_centres(divisions: int) -> Floats:
    """Barycentric coordinates of the centres of ``divisions ** 2`` equal parts of a triangle."""
    i, j = np.indices((divisions, divisions)).reshape(2, -1)
    upright = np.column_stack([i, j])[i + j < divisions] + 1 / 3
    inverted = np.column_stack([i, j])[i + j < divisions - 1] + 2 / 3
    first_two = np.concatenate([upright, inverted]) / divisions
    return np.column_stack([first_two, 1 - first_two.sum(axis=1)])


def mean_height(relief: Field, corners: Floats) -> Floats:
    """The mean of the relief over each triangle of unit vectors ``[triangle, corner, xyz]``.

    Gaps are masked land, at sea level.
    """
    longest = np.degrees(arc(corners, np.roll(corners, 1, axis=1)).max(axis=1))
    divisions = np.minimum(np.ceil(longest / relief.spacing), _MOST_DIVISIONS).astype(int)
    land_filled = replace(relief, values=np.where(np.isnan(relief.values), 0, relief.values))
    height = np.empty(len(corners))
    for count in np.unique(divisions):
        weights = _subtriangle_centres(count)
        alike = np.flatnonzero(divisions == count)
        for batch in np.array_split(alike, 1 + alike.size * len(weights) // _BATCH):
            longitude, latitude = to_lonlat(normalised(weights @ corners[batch]))
            samples = land_filled.sample(longitude, latitude)
            if (beyond := np.isnan(samples)).any():
                raise InputError(
                    f"{relief.source} stops short of the pole, and the mesh reaches "
                    f"{describe_place(longitude[beyond][0], latitude[beyond][0])}. "
                    "Give relief that covers the mesh."
                )
            height[batch] = samples.mean(axis=1)
    return height
