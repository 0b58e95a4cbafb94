"""The depth of each triangle."""

from typing import Annotated, Literal

import numpy as np

from bathymetry.relief import EMBEDDED_RELIEF, mean_height, read_relief
from bathymetry.straits import EMBEDDED_STRAITS, apply_straits, read_straits
from lonlat.arrays import Floats
from lonlat.options import InputFile, Options, Unit, option
from lonlat.sphere import in_box, to_lonlat


class Bathymetry(Options):
    """The sea floor: relief averaged over each triangle and edited at the straits, or flat."""

    file: InputFile | None = option(None, "Relief in netCDF. Default: the embedded ETOPO.")
    variable: str | None = option(None, "The relief's name in the file. Default: recognised.")
    positive: Literal["up", "down"] | None = option(
        None, "Whether the file holds heights or depths. Default: from its names and attributes."
    )
    edit_straits: bool = option(True, "Whether to apply the table of straits.")
    straits: InputFile | None = option(None, "A table of straits. Default: the embedded one.")
    depth: Annotated[float, Unit("m")] | None = option(
        None, "A flat floor in place of the relief and the straits: an aquaplanet.", gt=0
    )
    box: tuple[float, float, float, float] | None = option(
        None,
        "West, east, south and north, in degrees, beyond which all is land: a basin or channel.",
    )

    def __call__(self, corners: Floats) -> Floats:
        """Metres below sea level for triangles of unit vectors; zero or less is land."""
        inside = np.ones(len(corners), dtype=bool)
        if self.box is not None:
            inside = in_box(self.box, *to_lonlat(corners.sum(axis=1)))
        depth = np.zeros(len(corners))
        depth[inside] = self._real(corners[inside]) if self.depth is None else self.depth
        return depth

    def _real(self, corners: Floats) -> Floats:
        straits = read_straits(self.straits or EMBEDDED_STRAITS) if self.edit_straits else ()
        relief = read_relief(self.file or EMBEDDED_RELIEF, self.variable, self.positive)
        return apply_straits(-mean_height(relief, corners), corners, straits)
