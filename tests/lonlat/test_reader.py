import numpy as np
import pytest
from oceans import GLOBE, LAT, LON, shared, write_gridded

from lonlat.quantity import Quantity
from lonlat.reader import Variable, find_variable
from stuhne_base.errors import InputError

STRESS = Quantity("stress", ("taux",), "N m-2", (-5, 5), "the")
HEAT = Quantity("temperature", ("temp",), "degC", (-4, 45), "the", has_depth=True)
POINTS = np.array([-179.9, -0.4, 0.3, 100.0, 179.9]), np.array([-60.2, 0.1, 33.0, 70.0, 5.0])


def read_field(path, quantity):
    return Variable(path, *find_variable(path, [quantity], None)).field()


def pattern(lon, lat):
    return 0.1 * np.cos(np.radians(lon - 30)) + lat / 1000


@pytest.mark.parametrize(
    "lon",
    [LON, LON - 180, LON + 20, LON[::-1], np.arange(-180.0, 181, 2), np.roll(LON, 50)],
    ids=["from 0", "from -180", "past 360", "descending", "repeated seam", "out of order"],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_any_longitudes_and_axis_order_give_the_same_field(tmp_path, lon, transposed):
    axes = {"a": (LAT[::-1], {"units": "degrees_north"}), "b": (lon, {"axis": "X"})}
    values = pattern(lon, LAT[::-1, None])
    if transposed:
        axes, values = dict(reversed(axes.items())), values.T
    field = read_field(write_gridded(tmp_path / "f.nc", axes, {"TAUX": (values, {})}), STRESS)
    assert field.sample(*POINTS) == pytest.approx(pattern(*POINTS), abs=2e-5)


@pytest.mark.parametrize(
    ("units", "value"), [("N m-2", 0.2), ("N/m^2", 0.2), ("Pa", 0.2), ("dyn/cm2", 2.0)]
)
def test_units_are_converted(tmp_path, units, value):
    path = write_gridded(tmp_path / "f.nc", GLOBE, {"taux": (value, {"units": units})})
    assert read_field(path, STRESS).sample(*POINTS) == pytest.approx(0.2)


def test_heights_in_centimetres_and_kelvin(tmp_path):
    axes = {"z": ([-30000, -1000], {"units": "centimeters", "positive": "up"}), **GLOBE}
    values = np.array([278.15, 293.15])[:, None, None]
    path = write_gridded(tmp_path / "f.nc", axes, {"temp": (values, {"units": "K"})})
    variable = Variable(path, *find_variable(path, [HEAT], None))
    assert variable.depth == pytest.approx([10, 300])
    assert [variable.mean(level).mean() for level in (0, 1)] == pytest.approx([20, 5])


def test_undeclared_fill_values_are_gaps_that_do_not_bleed(tmp_path):
    values = np.where(LON < 100, 0.3, 9.97e36)
    field = read_field(write_gridded(tmp_path / "f.nc", GLOBE, {"taux": (values, {})}), STRESS)
    sampled = field.sample(np.array([50, 100.5, 120]), np.zeros(3))
    assert sampled == pytest.approx([0.3, 0.3, np.nan], nan_ok=True)


def test_a_region_across_the_meridian_serves_inside_and_refuses_outside(tmp_path):
    lon, lat = np.arange(-20.0, 21), np.arange(0.0, 41)
    axes = {"lat": (lat, {}), "lon": (lon % 360, {})}
    path = write_gridded(tmp_path / "f.nc", axes, {"taux": (lon / 100, {})})
    field = read_field(path, STRESS)
    assert field.sample(np.array([-0.5, 7.0]), np.array([5.0, 5.0])) == pytest.approx(
        [-0.005, 0.07]
    )
    for outside in (100.0, 5.0), (0.0, 50.0), (0.0, -10.0):
        with pytest.raises(InputError, match=r"f\.nc.*covers only"):
            field.sample(*np.array(outside)[:, None])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"other": (0.1, {})}, "no variable that could be stress.*other.*the.variable"),
        ({"taux": (0.1, {"units": "m/s"})}, "not stress.*cannot be converted"),
        ({"taux": (0.1, {"units": "furlongs per(("})}, "not known"),
        ({"taux": (80, {})}, "lies between -5 and 5"),
        ({"taux": (np.nan, {})}, "only gaps"),
    ],
)
def test_bad_variables_are_refused_by_name(tmp_path, variables, message):
    with pytest.raises(InputError, match=rf"f\.nc.*{message}"):
        read_field(write_gridded(tmp_path / "f.nc", GLOBE, variables), STRESS)


def test_files_that_are_absent_or_not_netcdf(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_field(tmp_path / "f.nc", STRESS)
    (tmp_path / "f.nc").write_text("<html>")
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        read_field(tmp_path / "f.nc", STRESS)


@pytest.mark.parametrize(
    ("name", "place", "annual"),
    [("hellerman_rosenstein_2deg", (331, 45), 0.09607), ("trenberth_4deg", (330, 46), 0.13688)],
)
def test_published_wind_files(name, place, annual):
    field = read_field(shared(f"wind/{name}.nc"), STRESS)
    assert field.sample(*np.array(place, dtype=float)[:, None]) == pytest.approx(annual, abs=1e-5)
