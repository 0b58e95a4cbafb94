"""Each published file, and a small twin of each of their quirks."""

import json

import netCDF4
import numpy as np
import pytest
from oceans import GLOBE, LAT, LON, aquaplanet, shared, write_gridded

from forcing.calendar import DAY
from lonlat.sphere import east_and_north, to_lonlat, to_xyz
from lonlat.times import MONTH_MIDDLES
from stuhne import Bathymetry, Hydrography, InputError, Model, Restoring, SurfaceField, WindStress
from stuhne.cli.inspection import inspect_file
from stuhne.stepping.surface_forcing import SurfaceForcing

GRID = aquaplanet(3, (0, 100, 1000))
MESH = GRID.mesh
DEPTH = {"depth": ([0, 1000], {"units": "m"})}


def water(**settings):
    hydrography = Hydrography(temperature_kind="potential", **settings)
    return np.stack(list(hydrography(MESH, GRID.depths, GRID.cell_levels)), axis=-1)


@pytest.mark.parametrize(
    ("name", "variable", "place", "value", "refusal"),
    [
        ("topo_global_30min_noaa.nc", "Band1", (-29.75, 30.25), -4360, ""),
        ("topo_global_etopo60_ferret.nc", "ROSE", (5.5, -20.5), -4631.56, ""),
        ("topo_etopo5_bermuda_xyz.nc", "z", (-62, 31), -4755, ""),
        ("topo_hawaii_km_packed.nc", "z", (204.5, 19.5), 1295, ""),
        ("gmt_old_1d_layout.grd", "z", (-30, 30), 17.5586, "bathymetry.fill_value"),
        ("ts_woa18_5deg_fesom.nc", "salt", (332.5, 32.5), 36.6606, "hydrography.depths"),
        ("ts_levitus_4deg_mitgcm.nc", "temp", (202, -22), 25.1837, ""),
        ("sss_phc2_global.nc", "SALT", (330.5, 30.5), 36.8281, ""),
        ("t_levitus_positive_up.nc", "TEMP", (180.5, 1.5, 1000), 4.516, ""),
        ("ts_atlantic_kelvin.nc", "theta", (330.5, -9.8338), 300.069 - 273.15, ""),
        ("ts_phc2_zonalmean_depth_cm.nc", "TEMP", (0, 30), 0, "no longitude axis"),
        ("sst_nemo_orca2_curvilinear.nc", "sosstsst", (-30.0014, 30.473), 19.6358, ""),
        ("wind10_core2_u.nc", "U_10_MOD", (330, 29.5234), 0.426978, ""),
        ("wind10_core2_v.nc", "V_10_MOD", (330, 29.5234), 4.05128, ""),
    ],
)
def test_published_grids(name, variable, place, value, refusal):
    found = inspect_file(shared(f"grids/{name}"), place)[variable]
    assert found.get("value", 0) == pytest.approx(value, rel=2e-4)
    assert refusal in found["refused"] if refusal else "refused" not in found


def test_published_files_drive_a_model(coarse_grid):
    levels = [0, 10, 20, 30, 50, 75, 100, 125, 150, 200, 250, *range(300, 1501, 100), 1750]
    east, north, atlas, sst, sss = (
        shared(f"grids/{name}.nc")
        for name in (
            *("wind10_core2_u", "wind10_core2_v", "ts_woa18_5deg_fesom"),
            *("sst_nemo_orca2_curvilinear", "sss_phc2_global"),
        )
    )
    ours = Model(coarse_grid)
    theirs = Model(
        coarse_grid,
        wind=WindStress(file=east, north_file=north),
        hydrography=Hydrography(file=atlas, depths=[*levels, *range(2000, 5501, 500)]),
        restoring=Restoring(temperature=SurfaceField(file=sst), salinity=SurfaceField(file=sss)),
    )
    assert np.nanmedian(abs(theirs.temperature - ours.temperature)) < 0.2
    surface = np.median(abs(theirs.climatology - ours.climatology)[..., 0], axis=1)
    assert (surface < [3, 0.15]).all()  # the temperature is a model's, in January
    assert (
        np.corrcoef(SurfaceForcing(theirs).stress(0)[0], SurfaceForcing(ours).stress(0)[0])[0, 1]
        > 0.5
    )


@pytest.mark.parametrize(
    ("stored", "gap", "attributes"),
    [
        (
            np.int16(-2500),
            -32768,
            {"scale_factor": 0.001, "units": "km", "_FillValue": np.int16(-32768)},
        ),
        (np.int16(250), -32767, {"scale_factor": -2.0, "add_offset": -2000.0}),
        (
            np.int8(-6),
            -1,
            {"_Unsigned": "true", "scale_factor": -10.0, "missing_value": np.int8(-1)},
        ),
        (np.float32(-2500), 1e20, {"valid_min": 1e20, "valid_max": -1e20}),
        (np.float32(-2500), 9.97e36, {"missing_value": 1e20}),
        (np.float32(-2500), -9999, {}),
        (np.float32(-250000), -99999999, {"units": "cm"}),
        (np.float32(-2500), 54321, {"valid_range": [-11000.0, 9000.0]}),
        (np.float32(-2500), -77.7, {"missing_value": "-77.7"}),
    ],
)
def test_packing_fill_values_and_valid_ranges(tmp_path, stored, gap, attributes):
    values = np.where(LON < 100, gap, stored).astype(stored.dtype)
    path = write_gridded(tmp_path / "f.nc", GLOBE, {"z": (values, attributes)})
    found = Bathymetry(file=path).relief().sample(np.array([50.0, 100.5, 200]), np.zeros(3))
    assert found == pytest.approx([np.nan, -2500, -2500], nan_ok=True)


def test_a_models_land_of_zeros_is_a_gap_and_salinity_may_stand_apart(tmp_path):
    land = (LON < 60) * 1.0
    heat = write_gridded(tmp_path / "t.nc", DEPTH | GLOBE, {"thetao": (12 - 12 * land, {})})
    salt = write_gridded(
        tmp_path / "s.nc", DEPTH | GLOBE, {"so": (0.034 * (1 - land), {"units": "kg/kg"})}
    )
    temperature, salinity = water(file=heat, salinity_file=salt)
    assert (temperature, salinity) == (pytest.approx(12), pytest.approx(34))
    with pytest.raises(InputError, match=r"no variable that could be salinity.*salinity_file"):
        water(file=heat)


@pytest.mark.parametrize(
    ("axes", "temperature", "cause", "override"),
    [
        ({"depth": ([0, 2, 4, 6], {})}, 10, "indices", {"depths": [0, 10, 100, 900]}),
        ({"lev": ([1, 2, 3], {"units": "m"})}, 10, "indices", {"depths": [5, 50, "1km"]}),
        ({"depth": ([0.1, 4.5], {})}, 10, "no units", {"depths": [100, 4500]}),
        ({"depth": ([0, 50], {"units": "m"})}, 10, "reaches only", {"continue_down": True}),
        (DEPTH, 283.15, "lies between", {"temperature_units": "K"}),
        (DEPTH, np.where(LON < 20, -55, 10), "lies between", {"fill_value": -55}),
        (DEPTH, np.where(LON < 200, np.nan, 10), "no values over", {"largest_gap": 0.6}),
        ({"member": ([0, 1], {})} | DEPTH, 10, "along member", {"select": {"member": 1}}),
        ({"k": ([0, 900], {})}, 10, "no depth axis", {"axes": {"depth": "k"}}),
    ],
)
def test_a_refusal_names_the_setting_that_overrides_it(
    tmp_path, axes, temperature, cause, override
):
    variables = {"temp": (temperature, {}), "salt": (35, {})}
    path = write_gridded(tmp_path / "f.nc", axes | GLOBE, variables)
    with pytest.raises(InputError, match=rf"f\.nc.*{cause}.*forcing\.hydrography\.{min(override)}"):
        water(file=path)
    assert water(file=path, **override)[0] == pytest.approx(10)


def test_values_that_are_unlikely_without_units_are_refused(tmp_path):
    path = write_gridded(
        tmp_path / "f.nc", GLOBE, {"taux": (1.8, {}), "tauy": (0, {}), "z": (-5, {})}
    )
    with pytest.raises(InputError, match=r"forcing\.wind\.east_units"):
        WindStress(file=path)(MESH)
    assert WindStress(file=path, east_units="dyn/cm²")(MESH)[0] == pytest.approx(0.18)
    with pytest.raises(InputError, match=r"bathymetry\.units"):
        Bathymetry(file=path).relief()


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (MONTH_MIDDLES, {"units": "days since 0000-01-01 00:00:00"}),
        (366 + 730.485 * np.arange(12), {"units": "hour since 0000-01-01 00:00:00"}),
        (np.arange(12), {"units": "months since 1955-01-01"}),
        (np.arange(12) + 0.5, {"units": "month"}),
        (np.arange(1, 13), {}),
        (15 + 30 * np.arange(12), {"units": "days since 1-1-1", "calendar": "360_day"}),
    ],
)
def test_monthly_time_axes(tmp_path, values, attributes):
    february = 0.1 * (np.arange(12) == 1)[:, None, None]
    variables = {"taux": (february, {}), "tauy": (0, {})}
    path = write_gridded(tmp_path / "f.nc", {"time": (values, attributes)} | GLOBE, variables)
    assert WindStress(file=path)(MESH)[0] == pytest.approx(0.1 * 28 / 365)
    schedule, _ = WindStress(file=path, varies=True).records(MESH)
    before, after, way = schedule.between(7 * 365 * DAY)
    assert (before, after, way) == (11, 0, pytest.approx(0.5, abs=0.03))


def test_wind_becomes_stress_before_it_is_averaged(tmp_path):
    axes = {"TIME": ([0, 6], {"units": "hours since 1948-01-01"})} | GLOBE
    gusts = np.array([6, 0])[:, None, None]
    east = write_gridded(tmp_path / "u.nc", axes, {"U_10_MOD": (gusts, {"units": "m/s"})})
    north = write_gridded(tmp_path / "v.nc", axes, {"b": (-4 / 3 * gusts, {"units": "M/S"})})
    stress = WindStress(file=east, north_file=north, north_variable="b")(MESH)
    at_ten = 1.22 * 1.176e-3 * 10**2  # Large and Yeager's coefficient at 10 m/s
    assert np.transpose(stress) == pytest.approx(
        np.tile([0.3 * at_ten, -0.4 * at_ten], (1280, 1)), rel=1e-3
    )


def curvilinear(path, variables, columns=slice(None)):
    """A grid whose poles are tilted by 40°, given functions of its points and of its two axes."""
    cosine, sine = np.cos(0.7), np.sin(0.7)
    tilt = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    upright = to_xyz(LON[columns], LAT[:, None])
    points, along, across = (each @ tilt for each in (upright, *east_and_north(upright)))
    planes = dict(
        zip(("nav_lon", "nav_lat"), ((each, {}) for each in to_lonlat(points)), strict=True)
    )
    fields = {
        name: (make(points, along, across), about) for name, (make, about) in variables.items()
    }
    axes = {"y": (np.arange(LAT.size), {}), "x": (np.arange(LON[columns].size), {})}
    return write_gridded(path, axes, planes | fields)


def test_a_curvilinear_grid_gives_scalars_and_turns_vectors(tmp_path):
    def part(which, x):
        def rotation(points, *axes):
            return 0.1 * np.sum(np.cross([0, 0, 1], points) * axes[which], axis=-1)

        return rotation, {"standard_name": f"surface_downward_{x}_stress"}

    floor = {"z": (lambda points, *_: -3000 + 1000 * points[..., 1], {})}
    path = curvilinear(tmp_path / "f.nc", floor | {"a": part(0, "x"), "b": part(1, "y")})
    longitude, latitude = MESH.lonlat
    relief = Bathymetry(file=path).relief().sample(longitude, latitude)
    assert relief == pytest.approx(-3000 + 1000 * MESH.centres[:, 1], abs=20)
    assert np.median(abs(relief + 3000 - 1000 * MESH.centres[:, 1])) < 0.3
    east, north = WindStress(file=path)(MESH)
    assert east + 1j * north == pytest.approx(0.1 * np.cos(np.radians(latitude)), abs=2e-3)


def test_a_curvilinear_region_or_unnamed_directions_are_refused(tmp_path):
    calm = dict.fromkeys(["taux", "tauy"], (lambda points, *_: 0 * points[..., 0], {}))
    with pytest.raises(InputError, match=r"forcing\.wind\.components"):
        WindStress(file=curvilinear(tmp_path / "a.nc", calm))(MESH)
    with pytest.raises(InputError, match="covers only"):
        WindStress(file=curvilinear(tmp_path / "b.nc", calm, slice(40)), components="grid")(MESH)


def test_the_old_layout_of_gmt_and_the_command(command):
    with netCDF4.Dataset("a.grd", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("side", 2), dataset.createDimension("xysize", 6)
        sides = {"x_range": [10, 12], "y_range": [40, 41], "spacing": [1, 1], "dimension": [3, 2]}
        for name, values in sides.items():
            dataset.createVariable(name, "i4", ("side",))[:] = values
        dataset.createVariable("z", "f4", ("xysize",))[:] = -100 * np.arange(1, 7)
    found = json.loads(command("inspect a.grd --at 11,40 --json")[1])["variables"]["z"]
    assert (found["quantity"], found["value"]) == ("relief", -500)
    assert "10.00°E 40.00°N to 12.00°E 41.00°N" in command("inspect a.grd")[1]
    assert command("inspect a.grd --at north")[0] == 2
