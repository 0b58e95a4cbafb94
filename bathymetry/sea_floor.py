"""The depth of each triangle."""

from dataclasses import replace
from typing import Literal

import numpy as np

from bathymetry.relief import EMBEDDED_RELIEF, RELIEF, mean_height, read_relief
from bathymetry.straits import EMBEDDED_STRAITS, Strait, apply_straits, read_straits
from lonlat.field import Field
from lonlat.quantity import DataFile
from lonlat.reader import Variable, find_variable
from lonlat.sphere import Box, in_box, to_lonlat
from stuhne_base.arrays import Floats
from stuhne_base.options import InputFile, Length, option


class Bathymetry(DataFile):
    """The sea floor: relief averaged over each triangle and edited at the straits, or flat."""

    file: InputFile | None = option(None, "Relief in netCDF. Default: the embedded ETOPO.")
    variable: str | None = option(None, "The relief's name in the file. Default: recognised.")
    units: str | None = option(None, "Of the relief. Default: the variable's own.")
    positive: Literal["up", "down"] | None = option(
        None, "Whether the file holds heights or depths. Default: from its names and attributes."
    )
    edit_straits: bool = option(True, "Whether to apply the table of straits.")
    straits: InputFile | None = option(None, "A table of straits. Default: the embedded one.")
    depth: Length | None = option(
        None, "A flat floor in place of the relief and the straits: an aquaplanet.", gt=0
    )
    box: Box | None = option(
        None,
        "West, east, south and north, in degrees, beyond which all is land: a basin or channel.",
    )

    def relief(self) -> Field:
        path = self.file or EMBEDDED_RELIEF
        found = find_variable(path, [RELIEF], self.variable)
        return read_relief(Variable(path, *found, self, self.units), self.positive)

    def passages(self) -> tuple[Strait, ...]:
        return read_straits(self.straits or EMBEDDED_STRAITS) if self.edit_straits else ()

    def __call__(self, corners: Floats, least: float | None = None) -> Floats:
        """Metres below sea level for triangles of unit vectors; zero or less is land.

        For a mesh with a coast of its own give the ``least`` depth. Land then counts as sea level
        in the mean, and a triangle with any sea in it is at least that deep.
        """
        inside = np.ones(len(corners), dtype=bool)
        if self.box is not None:
            inside = in_box(self.box, *to_lonlat(corners.sum(axis=1)))
        depth = np.zeros(len(corners))
        depth[inside] = self._real(corners[inside], least) if self.depth is None else self.depth
        return depth

    def _real(self, corners: Floats, least: float | None) -> Floats:
        straits, relief = self.passages(), self.relief()
        if least is None:
            return apply_straits(-mean_height(relief, corners), corners, straits)
        depth = -mean_height(replace(relief, values=np.minimum(relief.values, 0)), corners)
        return apply_straits(np.maximum(depth, least) * (depth > 0), corners, straits)
