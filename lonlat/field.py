"""A field on a longitude-latitude grid, and its values at scattered points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lonlat.arrays import Floats, Integers
from lonlat.errors import InputError
from lonlat.sphere import describe_place

#: Global data sets often stop short of the poles. Beyond this latitude that is a gap, to be
#: filled like any other; short of it the file is regional.
POLAR_CAP = 75.0


def bracket(axis: Floats, points: Floats) -> tuple[Integers, Floats]:
    """The interval of an ascending axis that holds each point, and the way through it, 0 to 1."""
    position = np.interp(points, axis, np.arange(axis.size))
    lower = np.minimum(position.astype(int), max(axis.size - 2, 0))
    return lower, position - lower


@dataclass(frozen=True)
class Field:
    """Values as ``[latitude, longitude]`` or ``[latitude, longitude, depth]``, NaN in gaps.

    Every axis ascends. A field that circles the globe repeats its first longitude at the end.
    """

    source: str
    longitude: Floats
    latitude: Floats
    depth: Floats | None
    values: Floats
    description: str = ""

    @property
    def spacing(self) -> float:
        """The typical distance between rows, in degrees."""
        return float(np.median(np.diff(self.latitude)))

    @cached_property
    def _is_whole(self) -> bool:
        return bool(self.values.flags.c_contiguous and np.isfinite(self.values).all())

    def sample_within(self, longitude: Floats, latitude: Floats) -> Floats:
        """Like :meth:`sample`, but points beyond the field take the value at its rim."""
        middle = 0.5 * (self.longitude[0] + self.longitude[-1])
        longitude = (longitude - middle + 180) % 360 + middle - 180
        return self.sample(
            np.clip(longitude, *self.longitude[[0, -1]]), np.clip(latitude, *self.latitude[[0, -1]])
        )

    def sample(self, longitude: Floats, latitude: Floats) -> Floats:
        """Bilinear values at points, from those of the four corners that are not gaps."""
        margin = 0.5 * max(self.spacing, float(np.median(np.diff(self.longitude))))
        west = self.longitude[0] - margin * (self.longitude[-1] - self.longitude[0] < 360)
        longitude = (longitude - west) % 360 + west
        south, north = self.latitude[0] - margin, self.latitude[-1] + margin
        beyond = (latitude < south) | (latitude > north)
        outside = (
            (longitude > self.longitude[-1] + margin)
            | ((latitude < south) & (south > -POLAR_CAP))
            | ((latitude > north) & (north < POLAR_CAP))
        )
        if outside.any():
            place = describe_place(longitude[outside][0], latitude[outside][0])
            raise InputError(
                f"{self.source} covers only {describe_place(self.longitude[0], self.latitude[0])} "
                f"to {describe_place(self.longitude[-1], self.latitude[-1])}, and the mesh "
                f"reaches {place}. Give a file that covers the mesh."
            )

        column, east = bracket(self.longitude, longitude)
        row, up = bracket(self.latitude, latitude)
        if self.depth is None and self._is_whole and not beyond.any():
            first = row * self.longitude.size + column
            south_west, south_east, north_west, north_east = (
                self.values.take(first + step)
                for step in (0, 1, self.longitude.size, self.longitude.size + 1)
            )
            southern = south_west + east * (south_east - south_west)
            return southern + up * (north_west + east * (north_east - north_west) - southern)

        total = np.zeros(longitude.shape + self.values.shape[2:])
        weights = np.zeros_like(total)
        for i, j in np.ndindex(2, 2):
            corner = self.values[row + i, column + j]
            weight = (up if i else 1 - up) * (east if j else 1 - east) * ~beyond
            known = np.isfinite(corner)
            weight = known * (weight if self.depth is None else weight[..., None])
            total += weight * np.where(known, corner, 0)
            weights += weight
        return np.divide(total, weights, out=np.full_like(total, np.nan), where=weights > 0)
