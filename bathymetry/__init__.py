"""The sea floor: relief averaged over triangles, with straits opened or shut."""

from bathymetry.sea_floor import Bathymetry

__all__ = ["Bathymetry"]
