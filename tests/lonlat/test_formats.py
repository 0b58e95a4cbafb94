"""Groups, Zarr, and the axes and amounts of ERA5."""

import netCDF4
import numpy as np
import pytest
import xarray
from gridded import COARSE, EDGES, MEAN, MESH, MONTHS, case, mean, months, on_days, series
from oceans import write_gridded
from pytest import approx

from bathymetry import Bathymetry
from forcing import Hydrography, WindStress
from forcing.calendar import Clock
from forcing.quantities import FRESH_WATER
from stuhne.cli.inspection import inspect_file
from stuhne_base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
SINCE = {"units": "hours since 1990-01-01", "axis": "valid_time"}


def copied(path, form):
    """A file as Zarr of a version, or in a group below or beside its coordinates."""
    copy = path.with_suffix(".copy")
    with xarray.open_dataset(path) as dataset:
        if form in (2, 3):
            dataset.to_zarr(copy, zarr_format=form)
        else:
            dataset.coords.to_dataset().to_netcdf(copy, group="grid" if form == "beside" else None)
            dataset.drop_vars(dataset.coords).to_netcdf(copy, "a", group="ocean/fields")
    return copy


@pytest.mark.parametrize("form", [2, 3, "below", "beside"])
def test_zarr_and_groups_serve_wherever_a_grid_is_read(tmp_path, form):
    heat = copied(months(tmp_path / "a.nc", years=2, stamp=1), form)
    assert on_days(heat, [15.5, 105], Clock("1991-01-01")) == approx([10, 40])
    (found,) = (each for each in inspect_file(heat, (0, 0)).values() if "grid" in each)
    assert found["mean value"] == approx(MEAN)
    packed = np.where(COARSE["lon"][0] < 100, -77, 250).astype("i2")
    about = {"scale_factor": -10.0, "_FillValue": np.int16(-77)}
    floor = copied(write_gridded(tmp_path / "b.nc", COARSE, {"z": (packed, about)}), form)
    relief = Bathymetry(file=floor).relief().sample(np.array([45.0, 200]), np.zeros(2))
    assert relief == approx([np.nan, -2500], nan_ok=True)
    axes = {"depth": ([0, 1000], {"units": "m"})} | COARSE
    water = write_gridded(tmp_path / "c.nc", axes, {"thetao": (4, {}), "so": (34, {})})
    layers = Hydrography(file=copied(water, form))(MESH, np.ones(1), np.ones(80, int))
    assert next(layers) == (approx(4), approx(34))


def test_one_name_in_two_groups_needs_its_path(tmp_path):
    with netCDF4.Dataset(path := write_gridded(tmp_path / "f.nc", COARSE, {}), "a") as dataset:
        for value, group in enumerate("ab"):
            dataset.createVariable(f"{group}/hfds", "f4", ("lat", "lon"))[:] = value
    with pytest.raises(InputError, match=r"several.*a/hfds, b/hfds"):
        mean(path, variable="hfds")
    assert mean(path, variable="/b/hfds") == approx(1)


def test_a_plain_folder_and_a_damaged_store_are_refused(tmp_path):
    with pytest.raises(InputError, match="not a Zarr store"):
        mean(tmp_path)
    store = copied(months(tmp_path / "a.nc"), 3)
    (store / "hfds/c/0/0/0").write_text("damaged")
    with pytest.raises(InputError, match="hfds cannot be read"):
        mean(store)
    (store / "zarr.json").write_text("{")
    with pytest.raises(InputError, match="cannot be read as Zarr"):
        mean(store)


def test_dates_as_digits(tmp_path):
    path = series(tmp_path / "f.nc", 19900101 + 100 * np.arange(12), MONTHS, axis="date", units="1")
    assert mean(path) == approx(MEAN)
    assert on_days(path, [15.5], Clock("1990-07-01")) == approx([70])


def test_versions_are_joined_and_members_chosen(tmp_path):
    axes = {"time": ([0, 24], {"units": "hours since 2020-01-01"}), "expver": ([1, 5], {})}
    values = np.array([[8, -32767], [-32767, 4]], "i2")[..., None, None, None]
    variables = {"hfds": (values, {"_FillValue": np.int16(-32767)})}
    path = write_gridded(tmp_path / "f.nc", axes | {"number": ([0, 1], {})} | COARSE, variables)
    with pytest.raises(InputError, match="along number"):
        mean(path)
    assert on_days(path, [0, 1], select={"number": 1}) == approx([8, 4])


@pytest.mark.parametrize(
    ("hours", "bounds", "seconds"),
    [([0, 1, 2], None, 3600), (24 * EDGES[:3], None, 86400), ([6, 12], [[0, 6], [6, 12]], 21600)],
)
def test_amounts_become_fluxes(tmp_path, hours, bounds, seconds):
    def amounts(name, rate, **about):
        values, path = np.full(len(hours), rate * seconds), tmp_path / f"{name}.nc"
        return series(path, hours, values, bounds, name=name, about=about, **SINCE)

    assert mean(amounts("ssr", 200, units="J m**-2"), variable="ssr") == approx(200)
    assert mean(amounts("tp", 3e-8, units="m"), FRESH_WATER, variable="tp") == approx(3e-8)
    stress = amounts("ewss nsss", 0.1, units="N m**-2 s")
    assert np.array(WindStress(file=stress)(MESH)) == approx(0.1)
    # ECMWF counts downwards, although its standard names say otherwise.
    latent = amounts("slhf", -90, units="J m**-2", standard_name="surface_upward_latent_heat_flux")
    assert mean(latent, variable="slhf") == approx(-90)


def test_an_hours_amount_is_centred_before_its_date(tmp_path):
    path = series(tmp_path / "f.nc", [0, 1, 2], [0, 3600, 7200], about={"units": "J m-2"}, **SINCE)
    assert on_days(path, [0.5 / 24], Clock("1990-01-01")) == approx([1])


def test_a_months_sum_is_not_too_large_to_be_a_value(tmp_path):
    about, sums = {"units": "J m-2", "cell_methods": "time: sum"}, 500 * 86400.0 * np.diff(EDGES)
    assert mean(series(tmp_path / "f.nc", 24 * EDGES[:-1], sums, about=about, **SINCE)) == approx(
        500
    )


def test_amounts_of_an_unknown_period_are_refused(tmp_path):
    path = series(tmp_path / "f.nc", [0, 6], [7200, 7200], about={"units": "J m**-2"}, **SINCE)
    with pytest.raises(InputError, match=r'heat_flux\.units, as "J m\*\*-2 / h"'):
        mean(path)
    assert mean(path, units="J m**-2 / h") == approx(2)


def test_shared_cases():
    assert mean(case("grouped.nc")) == approx(10)
    for name in "months.zarr", "era5_date_axis.nc":
        assert mean(case(name)) == approx(65.26, abs=0.005)
        assert on_days(case(name), [15.5, 105, 196.5]) == approx([10, 40, 70])
    assert WindStress(file=case("era5_expver.nc"))(MESH)[0] == approx(0.0852, rel=1e-3)
    amounts = case("era5_accumulated.nc")
    assert mean(amounts, variable="ssr") == approx(200)
    assert inspect_file(amounts, (0, 0))["ssr"]["value"] == approx(200)
    assert mean(amounts, FRESH_WATER, variable="tp") == approx(1e-4 / 3600)
    assert WindStress(file=amounts)(MESH)[0] == approx(0.1)
