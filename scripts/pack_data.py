"""Make the embedded relief, hydrography and wind stress from Debian's ferret-datasets.

apt-get download ferret-datasets && dpkg-deb -x ferret-datasets_*.deb ferret
python scripts/pack_data.py ferret/usr/share/ferret-vis/data
"""

import sys
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter

from bathymetry.relief import EMBEDDED_RELIEF
from forcing.hydrography import EMBEDDED_HYDROGRAPHY
from forcing.surface import EMBEDDED_SURFACE_TEMPERATURE
from forcing.wind import EMBEDDED_WIND
from lonlat.netcdf import add_variable, create
from lonlat.times import MONTH_MIDDLES
from stuhne_base.arrays import Floats

AIR_DENSITY = 1.22
#: Monthly means hide the storms, and stress is quadratic. This drag coefficient, with the mean
#: scalar speed, is at the upper end of the neutral values for that reason.
DRAG_COEFFICIENT = 1.5e-3


def add_axes(dataset: Any, longitude: Floats, latitude: Floats, credit: str) -> None:
    dataset.source = f"{credit}; public domain, as distributed with NOAA PMEL's Ferret"
    add_variable(dataset, "lon", ("lon",), longitude, units="degrees_east")
    add_variable(dataset, "lat", ("lat",), latitude, units="degrees_north")


def add_packed(
    dataset: Any, name: str, values: Floats, step: float, offset: float = 0, **attributes: str
) -> None:
    """Store to the nearest ``step`` in compressed 16-bit integers, on the file's last axes."""
    dimensions = (*list(dataset.dimensions)[2:], "lat", "lon")
    variable = dataset.createVariable(
        name, "i2", dimensions, compression="zlib", complevel=9, fill_value=-32768
    )
    variable.setncatts({"scale_factor": float(step), "add_offset": float(offset), **attributes})
    variable[:] = np.ma.masked_array(np.ma.filled(values, offset), np.ma.getmaskarray(values))


def pack_relief(folder: Path) -> None:
    with netCDF4.Dataset(folder / "etopo5.cdf") as source:
        height = source["ROSE"][:].data.astype(float)
    # The mean over 10' boxes, each centred on a point of the 5' grid.
    for axis, mode in enumerate(("nearest", "wrap")):
        height = convolve1d(height, [0.25, 0.5, 0.25], axis=axis, mode=mode)
    height = height[1::2, 1::2]
    with create(EMBEDDED_RELIEF, "data", "Relief at 10 minutes", "NETCDF4") as dataset:
        longitude, latitude = (np.arange(2160) + 0.5) / 6, (np.arange(1080) + 0.5) / 6 - 90
        add_axes(dataset, longitude, latitude, "ETOPO5, NOAA National Geophysical Data Center 1988")
        add_packed(
            dataset, "elevation", height, 1, standard_name="height_above_mean_sea_level", units="m"
        )


def pack_hydrography(folder: Path) -> None:
    with (
        netCDF4.Dataset(folder / "levitus_climatology.cdf") as source,
        create(EMBEDDED_HYDROGRAPHY, "data", "Annual hydrography", "NETCDF4") as dataset,
    ):
        credit = "Levitus 1982, Climatological Atlas of the World Ocean"
        add_axes(dataset, source["XAXLEVITR"][:], source["YAXLEVITR"][:], credit)
        add_variable(dataset, "depth", ("depth",), source["ZAXLEVITR"][:], units="m")
        heat = {"standard_name": "sea_water_temperature", "units": "degC"}
        salt = {"standard_name": "sea_water_practical_salinity", "units": "1"}
        add_packed(dataset, "temperature", source["TEMP"][:], 0.001, 15, **heat)
        add_packed(dataset, "salinity", source["SALT"][:], 0.001, 25, **salt)


def pack_surface_temperature(folder: Path) -> None:
    with (
        netCDF4.Dataset(folder / "ocean_atlas_subset.nc") as source,
        create(EMBEDDED_SURFACE_TEMPERATURE, "data", "Monthly temperature", "NETCDF4") as dataset,
    ):
        _, _, rows, columns = source["TEMP"].dimensions
        credit = "World Ocean Atlas, NOAA National Oceanographic Data Center, monthly climatology"
        add_axes(dataset, source[columns][:], source[rows][:], credit)
        add_months(dataset)
        about = {"standard_name": "sea_surface_temperature", "units": "degC"}
        add_packed(dataset, "temperature", source["TEMP"][:, 0], 0.01, 15, **about)


def add_months(dataset: Any) -> None:
    about = {"units": "days since 0001-01-01", "calendar": "noleap"}
    add_variable(dataset, "time", ("time",), MONTH_MIDDLES, **about)


def smooth_where_sparse(stress: Any, latitude: Floats) -> Any:
    """Blend into a mean over about 6° by 2° south of 35°S and north of 60°N.

    Few ships go there, so a monthly mean may be a single storm. Gaps stay gaps.
    """

    def blur(values: Floats) -> Floats:
        return gaussian_filter(values, (0.5, 1, 3), mode=("wrap", "nearest", "wrap"))

    known = ~np.ma.getmaskarray(stress)
    smooth = np.ma.divide(blur(stress.filled(0)), blur(known.astype(float)))
    share = np.interp(latitude, [-45, -35, 60, 70], [1, 0, 0, 1])[:, None]
    return stress + share * (smooth - stress)


def pack_wind(folder: Path) -> None:
    with (
        netCDF4.Dataset(folder / "coads_climatology.cdf") as source,
        create(EMBEDDED_WIND, "data", "Monthly wind stress", "NETCDF4") as dataset,
    ):
        credit = "Comprehensive Ocean-Atmosphere Data Set (COADS), monthly climatology"
        add_axes(dataset, source["COADSX"][:], source["COADSY"][:], credit)
        dataset.comment = f"stress = {AIR_DENSITY} * {DRAG_COEFFICIENT} * mean speed * mean wind"
        add_months(dataset)
        drag = AIR_DENSITY * DRAG_COEFFICIENT * source["WSPD"][:]
        for name, wind, direction in (("taux", "UWND", "east"), ("tauy", "VWND", "north")):
            standard_name = f"surface_downward_{direction}ward_stress"
            stress = smooth_where_sparse(drag * source[wind][:], source["COADSY"][:])
            add_packed(dataset, name, stress, 1e-4, standard_name=standard_name, units="N m-2")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for pack in (pack_relief, pack_hydrography, pack_surface_temperature, pack_wind):
        pack(Path(sys.argv[1]))
