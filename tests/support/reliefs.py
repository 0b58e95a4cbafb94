"""Gridded relief for the tests: today's, altered, and of other worlds."""

import numpy as np
from oceans import write_gridded

from bathymetry.today import height_today


def write_relief(path, height, step=1.0, box=(-180, 180, -90, 90)):
    """A file of ``height(longitude, latitude)`` at the centres of cells ``step`` degrees wide."""
    lon, lat = (np.arange(low + step / 2, high, step) for low, high in (box[:2], box[2:]))
    values = np.asarray(height(*np.meshgrid(lon, lat)), dtype=float)
    return write_gridded(
        path, {"lat": (lat, {}), "lon": (lon, {})}, {"z": (values, {"units": "m"})}
    )


def today_but(west, east, south, north, height):
    """Today's relief, with one height inside a box."""

    def altered(lon, lat):
        inside = (west < lon) & (lon < east) & (south < lat) & (lat < north)
        return np.where(inside, height, height_today(lon, lat))

    return altered


def glacial(lon, lat):
    return height_today(lon, lat) + 120


def supercontinent(lon, lat):
    return np.where((abs(lon - 60) < 70) & (abs(lat) < 55), 400, -4000)
