"""The depth of each triangle."""

from typing import Literal

from bathymetry.relief import EMBEDDED_RELIEF, mean_height, read_relief
from bathymetry.straits import EMBEDDED_STRAITS, apply_straits, read_straits
from lonlat.arrays import Floats
from lonlat.options import InputFile, Options, option


class Bathymetry(Options):
    """The real sea floor: relief averaged over each triangle, then edited by a table of straits."""

    file: InputFile | None = option(None, "Relief in netCDF. Default: the embedded ETOPO.")
    variable: str | None = option(None, "The relief's name in the file. Default: recognised.")
    positive: Literal["up", "down"] | None = option(
        None, "Whether the file holds heights or depths. Default: from its names and attributes."
    )
    edit_straits: bool = option(True, "Whether to apply the table of straits.")
    straits: InputFile | None = option(None, "A table of straits. Default: the embedded one.")

    def depth(self, corners: Floats) -> Floats:
        """Metres below sea level for triangles of unit vectors; zero or less is land."""
        straits = read_straits(self.straits or EMBEDDED_STRAITS) if self.edit_straits else ()
        relief = read_relief(self.file or EMBEDDED_RELIEF, self.variable, self.positive)
        return apply_straits(-mean_height(relief, corners), corners, straits)
