"""Read, fill and sample longitude-latitude netCDF files."""

from lonlat.errors import InputError

__all__ = ["InputError"]
