"""Small files of fields that are uniform in space, and what the model reads from them."""

import netCDF4
import numpy as np
from oceans import shared, write_gridded

from forcing import SurfaceField
from forcing.calendar import DAY, Clock
from forcing.quantities import HEAT_FLUX
from meshgen import icosahedral_mesh

MESH = icosahedral_mesh(1)
COARSE = {"lat": (np.arange(-75.0, 90, 30), {}), "lon": (np.arange(15.0, 360, 30), {})}
EDGES = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTHS = 10.0 * np.arange(1, 13)
#: The mean of those, by the lengths of the months.
MEAN = np.average(MONTHS, weights=np.diff(EDGES))


def steady(path, **variables):
    return write_gridded(path, COARSE, variables)


def series(path, stamps, values, bounds=None, *, name="hfds", axis="time", about=None, **time):
    """One variable, or several if ``name`` has spaces. Keywords are attributes of the time axis."""
    if bounds is not None and "climatology" not in time:
        time["bounds"] = "limits"
    field = np.asarray(values)[:, None, None], about or {}
    write_gridded(path, {axis: (stamps, time)} | COARSE, dict.fromkeys(name.split(), field))
    if bounds is not None:
        with netCDF4.Dataset(path, "a") as dataset:
            dataset.createDimension("two", 2)
            dataset.createVariable("limits", "f8", (axis, "two"))[:] = bounds
    return path


def months(path, year=1990, years=1, stamp=0.5, first=0, **more):
    """Months of 10, 20 … 120 with bounds, dated at a share of the way through each."""
    edges = np.append(EDGES[:-1] + 365 * np.arange(years + 1)[:, None], 0)
    edges = edges[first : first + 12 * years + 1]
    return series(
        path,
        edges[:-1] + stamp * np.diff(edges),
        np.roll(np.tile(MONTHS, years), -first),
        np.column_stack([edges[:-1], edges[1:]]),
        **{"units": f"days since {year}-01-01", "calendar": "noleap"} | more,
    )


def case(name):
    return shared(f"cases/{name}")


def mean(file, quantity=HEAT_FLUX, **settings):
    return SurfaceField(file=file, **settings).records(MESH, quantity)[1](0).mean()


def on_days(file, days, clock=Clock(), **settings):
    """The heat flux on some days of a run that lasts until the last of them."""
    schedule, read = SurfaceField(file=file, varies=True, **settings).records(MESH, HEAT_FLUX)
    schedule.check_reaches(DAY * max(days), clock)
    places = (schedule.between(DAY * day, clock) for day in days)
    return [(1 - way) * read(i).mean() + way * read(j).mean() for i, j, way in places]
