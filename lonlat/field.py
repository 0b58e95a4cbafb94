"""A field on a regular longitude-latitude grid, and its values at scattered points."""

from dataclasses import dataclass

import numpy as np

from lonlat.grids import RegularGrid
from stuhne_base.arrays import Floats


@dataclass(frozen=True)
class Field(RegularGrid):
    """A field on a regular grid, with values as ``[latitude, longitude]`` and NaN in gaps."""

    values: Floats

    def sample(self, longitude: Floats, latitude: Floats) -> Floats:
        """The field at points in degrees, by bilinear interpolation."""
        return self.locate(longitude, latitude)(self.values)

    def sample_within(self, longitude: Floats, latitude: Floats) -> Floats:
        """Like :meth:`sample`, but points beyond the field take the value at its rim."""
        middle = 0.5 * (self.longitude[0] + self.longitude[-1])
        longitude = (longitude - middle + 180) % 360 + middle - 180
        return self.sample(
            np.clip(longitude, *self.longitude[[0, -1]]), np.clip(latitude, *self.latitude[[0, -1]])
        )
