"""Signs, heights, kinds of salinity, ranges and units, as files declare them."""

import netCDF4
import numpy as np
import pytest
from gridded import COARSE, MESH, case, mean, steady
from oceans import GLOBE, LAT, LON, shared, write_gridded
from pytest import approx

from forcing import Hydrography, WindStress
from forcing.meaning import open_field
from forcing.quantities import FRESH_WATER, HEAT_FLUX, SURFACE_SALINITY, SURFACE_TEMPERATURE
from forcing.wind import drag_coefficient
from stuhne_base.errors import InputError
from stuhne_base.units import convert


@pytest.mark.parametrize(
    ("about", "sign"),
    [
        ({"positive": "Up"}, -1),
        ({"standard_name": "surface_upward_heat_flux_in_air"}, -1),
        ({"long_name": "Net heat flux (positive upwards)"}, -1),
        ({"long_name": "net upward heat flux"}, -1),
        ({"long_name": "Net heat flux out of the ocean"}, -1),
        ({"long_name": "net heat flux (+=up)"}, -1),
        ({"comment": "positive values cool the ocean; upward is positive"}, -1),
        ({"long_name": "net surface heat flux into the ocean (+=down), >0 increases theta"}, 1),
        ({"long_name": "downward minus upward flux"}, 1),
        ({"long_name": "upward flux, made positive down"}, 1),
        ({"standard_name": "surface_upward_heat_flux_in_air", "positive": "down"}, 1),
        ({}, 1),
    ],
)
def test_a_declared_sign_is_honoured_once(tmp_path, caplog, about, sign):
    path = steady(tmp_path / "f.nc", qnet=(100, about))
    assert mean(path) == approx(100 * sign)
    assert caplog.text.count("It is turned") == (sign < 0)
    assert mean(path, scale=-1) == approx(-100)
    assert caplog.text.count("only once") == (sign < 0)


@pytest.mark.parametrize(
    ("name", "about", "sign"),
    [
        ("a", {"standard_name": "water_flux_out_of_sea_water"}, -1),
        ("emp", {}, -1),
        ("freshwater_flux", {"long_name": "Evaporation minus Precipitation"}, -1),
        ("freshwater_flux", {"long_name": "E-P-R"}, -1),
        ("freshwater_flux", {"long_name": "precipitation - evaporation"}, 1),
        ("wfo", {"long_name": "Water Flux into Sea Water"}, 1),
    ],
)
def test_the_sign_of_water(tmp_path, name, about, sign):
    path = steady(tmp_path / "f.nc", **{name: (8.64, about | {"units": "mm/day"})})
    assert mean(path, FRESH_WATER) == approx(1e-7 * sign)


def test_the_sign_of_stress_and_a_drag_coefficient_without_wind(tmp_path, caplog):
    path = steady(tmp_path / "f.nc", taux=(0.1, {"positive": "up"}), tauy=(0.2, {}))
    east, north = WindStress(file=path, drag_coefficient=1e-3)(MESH)
    assert (east, north) == (approx(-0.1), approx(0.2))
    assert "drag_coefficient has nothing to act on" in caplog.text
    both = steady(tmp_path / "g.nc", taux=(1, {}), tauy=(0, {}), u10=(10, {}), v10=(0, {}))
    assert WindStress(file=both)(MESH)[0] == approx(1)
    assert WindStress(file=both, drag_coefficient=1e-3)(MESH)[0] == approx(0.122)


def at(height, ten=8.0):
    """The wind at a height, from the roughness length that goes with the drag at 10 m."""
    friction = np.sqrt(drag_coefficient(ten)) * ten
    return friction / 0.4 * np.log(height / (10 * np.exp(-0.4 * ten / friction)))


@pytest.mark.parametrize(
    ("height", "name", "about", "settings"),
    [
        (100, "{}100", {}, {}),
        (2, "{}2m", {}, {}),
        (2, "{}wnd", {"long_name": "Wind at 2 m, in 1 m/s"}, {}),
        (50, "{}as", {"coordinates": "height"}, {}),
        (10, "{}10", {"coordinates": "height"}, {}),
        (30, "{}10", {}, {"height": "30m"}),
    ],
)
def test_wind_is_brought_to_ten_metres(tmp_path, height, name, about, settings):
    parts = {name.format("u"): (at(height), about), name.format("v"): (0, about)}
    with netCDF4.Dataset(path := steady(tmp_path / "f.nc", **parts), "a") as dataset:
        dataset.createVariable("height", "f8").units = "m"
        dataset["height"][...] = 50
    assert WindStress(file=path, **settings)(MESH)[0] == approx(0.0852, rel=1e-3)


def test_ten_metres_is_preferred_and_a_level_of_pressure_refused(tmp_path):
    high = {
        f"{x}100": (30, {"standard_name": f"{way}ward_wind"})
        for x, way in [("u", "east"), ("v", "north")]
    }
    apart = steady(tmp_path / "a.nc", u10=(8, {}), v10=(0, {}), **high)

    def on_levels(units):
        axes = {"level": ([2, 10, 100], {"units": units})} | COARSE
        parts = {"uwnd": (np.array([1, 8, 30])[:, None, None], {}), "vwnd": (0, {})}
        return write_gridded(tmp_path / f"{units}.nc", axes, parts)

    for path in apart, on_levels("m"):
        assert WindStress(file=path)(MESH)[0] == approx(0.0852, rel=1e-3)
    with pytest.raises(InputError, match="level of pressure"):
        WindStress(file=on_levels("hPa"))(MESH)


@pytest.mark.parametrize("kind", ["absolute", "reference", "practical"])
def test_kinds_of_salinity(tmp_path, kind):
    value = 35 if kind == "practical" else 35.16504
    path = steady(tmp_path / "f.nc", a=(value, {"standard_name": f"sea_water_{kind}_salinity"}))
    assert mean(path, SURFACE_SALINITY) == approx(35)


def test_a_mislabelled_mass_fraction(tmp_path):
    path = steady(tmp_path / "f.nc", sos=(0.035, {"units": "psu"}))
    with pytest.raises(InputError, match=r'mass fraction.*salinity\.units to "kg/kg"'):
        mean(path, SURFACE_SALINITY)
    assert mean(path, SURFACE_SALINITY, units="kg/kg") == approx(35)


def test_a_few_values_slightly_out_of_range(tmp_path, caplog):
    def read(*cold, **about):
        values = np.full((LAT.size, LON.size), 10.0)
        values.flat[: len(cold)] = cold
        path = write_gridded(tmp_path / f"{len(cold)}{about}.nc", GLOBE, {"sst": (values, about)})
        return open_field(path, [SURFACE_TEMPERATURE]).read()

    assert read(-4.5, -4.2, -4.1).min() == -4.5
    assert "few values" in caplog.text
    with pytest.raises(InputError, match=r"-30 marks its gaps.*fill_value"):
        read(-30)
    with pytest.raises(InputError, match=r"values are beyond.*valid_range"):
        read(-30, -40)
    assert np.nanmin(read(-30, -40, valid_range=[-2.0, 40.0])) == 10
    with pytest.raises(InputError, match="lies between"):
        read(*[-4.5] * 2000)


@pytest.mark.parametrize(
    ("units", "target", "size"),
    [
        *(
            (units, "m s-1", 1e-3)
            for units in ("(kg/s)/m^2", "kg.m-2.s-1", "Kg/m2/s", "kg m**-2 s**-1", "mm/s")
        ),
        *((units, "m s-1", 1e-3 / 86400) for units in ("mm/day", "mm d-1", "kg/m2/day")),
        ("m of water equivalent / h", "m s-1", 1 / 3600),
        *((units, "W m-2", 1) for units in ("W/m²", "w/m2", "Watts/meter^2", "W m⁻²", "W/M2")),
    ],
)
def test_spellings_of_units(units, target, size):
    assert convert(np.ones(1), units, target) == approx(size)


def test_shared_cases(caplog):
    assert mean(case("heat_flux_upward.nc"), HEAT_FLUX) == approx(-100)
    assert mean(case("sss_absolute.nc"), SURFACE_SALINITY) == approx(35)
    runoff = open_field(case("core2_runoff.nc"), [FRESH_WATER], "Foxx_o_roff")
    assert np.nanmax(runoff.read()) == approx(5.334754e-7)
    stress = WindStress(file=case("wind_2m_or_100m.nc"))(MESH)[0][0]
    ten = np.linspace(5, 10, 5001)
    assert at(100, np.interp(stress, 1.22 * drag_coefficient(ten) * ten**2, ten)) == approx(10)
    with pytest.raises(InputError, match="mass fraction"):
        next(
            Hydrography(file=case("salt_cmip5_mislabelled.nc"))(MESH, np.ones(1), np.ones(80, int))
        )
    caplog.clear()
    target = open_field(shared("twin/surface_4deg.nc"), [SURFACE_TEMPERATURE])
    assert np.nanmin([target.read(month) for month in range(12)]) == approx(-4.502797)
    assert caplog.text.count("few values") == 1
