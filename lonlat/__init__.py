"""Read, fill and sample longitude-latitude netCDF files."""

from stuhne_base.errors import InputError

__all__ = ["InputError"]
