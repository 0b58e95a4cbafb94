"""The totals of heat, fresh water and runoff on a mesh."""

from functools import cache

import netCDF4
import numpy as np
import pytest
from oceans import GLOBE, LAT, LON, shared, write_gridded
from scipy.spatial.transform import Rotation

from forcing.calendar import DAY
from forcing.quantities import FRESH_WATER, HEAT_FLUX, SURFACE_TEMPERATURE
from lonlat.netcdf import add_variable
from lonlat.sphere import EARTH_RADIUS, arc, to_lonlat, to_xyz
from meshgen.curved import with_curved_edges
from meshgen.overlap import overlaps_with_polygons
from stuhne import Bathymetry, InputError, Runoff, SurfaceField, icosahedral_mesh, rectangular_mesh

SPHERE = 4 * np.pi * EARTH_RADIUS**2
X, Y = np.meshgrid(LON, LAT)
AREA = SPHERE / 360 * (np.sin(np.radians(Y + 1)) - np.sin(np.radians(Y - 1)))
HEAT, WATER = {"units": "W m-2"}, {"units": "m s-1"}
PACIFIC, ATLANTIC = (180, 250, -50, 10), (-100, 20, -30, 75)


@cache
def sea(level, box=None):
    mesh = icosahedral_mesh(level)
    return mesh.subset(Bathymetry(box=box)(mesh.corners) > 10)


@cache
def wet():
    return Bathymetry().relief().sample(X, Y) < 0


def flux(path, mesh, quantity=HEAT_FLUX, **settings):
    return SurfaceField(file=path, **settings).records(mesh, quantity)[1](0)


def runoff(path, mesh, **settings):
    return Runoff(**{"file": path} | settings).records(mesh)[1](0)


def heat_file(folder, values, axes=GLOBE):
    return write_gridded(folder / "heat.nc", axes, {"hfds": (values, HEAT)})


def write(path, **variables):
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (dimensions, values, attributes) in variables.items():
            add_variable(dataset, name, tuple(dimensions.split()), values, **attributes)
    return path


def hosing(outside, land):
    patch = (Y > 50) & (Y < 70) & ((X > 280) | (X < 20)) & wet()
    return np.where(patch, 1e5 / AREA[patch].sum(), np.where(wet(), outside, land))


# Grids

GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(24)[0]))


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        (LON, LAT),
        (np.arange(-180.0, 181, 30), np.arange(90.0, -91, -30)),
        (np.arange(0, 360, 7.5), GAUSSIAN),
        (LON + 20 * np.sin(np.radians(LON)), 90 * np.sin(np.radians(LAT))),
    ],
    ids=["regular", "poles and seam", "Gaussian", "uneven"],
)
def test_a_uniform_flux_stays_uniform(tmp_path, longitude, latitude):
    path = heat_file(tmp_path, 80.0, {"lat": (latitude, {}), "lon": (longitude, {})})
    for mesh in sea(1), sea(4), sea(4, PACIFIC), with_curved_edges(sea(3)):
        assert flux(path, mesh) == pytest.approx(80, rel=1e-12)


@pytest.mark.parametrize("level", [0, 2, 5])
def test_noise_keeps_its_total_on_a_sphere(tmp_path, level):
    values, mesh = np.random.default_rng(0).uniform(-50, 150, X.shape), icosahedral_mesh(level)
    total = flux(heat_file(tmp_path, values), mesh) @ mesh.area
    assert total == pytest.approx((values * AREA).sum(), rel=1e-10)


def test_the_files_own_bounds_count(tmp_path):
    edges = np.array([90, 80, 10, -30, -90.0])
    path = write(
        tmp_path / "bounds.nc",
        lat=("lat", [85, 20, 0, -40.0], {"bounds": "rows"}),
        rows=("lat two", np.column_stack([edges[:-1], edges[1:]]), {}),
        lon=("lon", [0, 90, 180, 270.0], {}),
        lon_bnds=("lon two", [[350, 20], [20, 170], [170, 200], [200, 350.0]], {}),
        hfds=("lat lon", 1 + 99 * np.outer([0, 1, 0, 0], [1.0, 0, 0, 0]), HEAT),
    )
    mesh, band = icosahedral_mesh(2), np.diff(np.sin(np.radians([10, 80])))[0] / 2
    assert flux(path, mesh) @ mesh.area == pytest.approx(SPHERE * (1 + 99 * band / 12), rel=1e-10)


def turned(longitude, latitude):
    points = to_xyz(longitude, latitude) @ Rotation.from_euler("xy", [40, 25], True).as_matrix()
    return to_lonlat(points)


@pytest.mark.parametrize("bounds", [True, False])
def test_a_curvilinear_grid_with_a_halo(tmp_path, bounds):
    x, y = (np.pad(each, ((0, 0), (1, 1)), "wrap") for each in (X, Y))
    patch = (abs(y) < 20) & ((x < 30) | (x > 350))
    variables = {"hfds": ("j i", 100.0 * patch, HEAT)}
    shift = 0.5 * bounds  # the middles alone would then put the patch elsewhere
    corners = turned(x[..., None] + [-1, 1, 1, -1], y[..., None] + [-1, -1, 1, 1])
    for name, middles, ends in zip(
        ("lon", "lat"), turned(x, y * (1 - shift / 90)), corners, strict=True
    ):
        variables[name] = "j i", middles, {"bounds": f"vertices_{name}"} if bounds else {}
        if bounds:
            variables[f"vertices_{name}"] = "j i four", ends, {}
    path = write(tmp_path / "turned.nc", **variables)
    for mesh in icosahedral_mesh(1), icosahedral_mesh(5):
        total = flux(path, mesh) @ mesh.area
        assert total == pytest.approx(100 * AREA[patch[:, 1:-1]].sum(), rel=1e-3)


def test_overlaps_with_polygons_fill_both():
    ours, theirs = icosahedral_mesh(3), icosahedral_mesh(2)
    corners = to_xyz(*turned(*to_lonlat(theirs.corners)))
    areas = overlaps_with_polygons(ours, corners[:, ::-1].copy())
    assert areas.sum(axis=0) == pytest.approx(ours.area, rel=1e-9)
    assert areas.sum(axis=1) == pytest.approx(theirs.area, rel=1e-9)


# Coasts


@pytest.mark.parametrize("land", [np.nan, 0.0])
@pytest.mark.parametrize("level", [3, 4, 5])
def test_a_smooth_flux_over_its_own_sea_keeps_its_total_and_stays_smooth(tmp_path, level, land):
    mesh, exact = sea(level), lambda latitude: 20 + 80 * np.cos(np.radians(latitude))
    found = flux(heat_file(tmp_path, np.where(wet(), exact(Y), land)), mesh)
    assert found @ mesh.area == pytest.approx((exact(Y) * AREA)[wet()].sum(), rel=1e-10)
    assert abs(found - exact(mesh.lonlat[1])).max() < 8


def test_a_flux_over_land_and_sea_is_not_gathered_into_the_sea(tmp_path, caplog):
    mesh, band = sea(4), 50.0 * (abs(Y - 50) < 10)
    found = flux(heat_file(tmp_path, band), mesh)
    assert found[abs(mesh.lonlat[1] - 50) < 6] == pytest.approx(50, rel=1e-10)
    assert "is left out" in caplog.text
    stray = np.where((X == 1) & (Y == 89), np.nan, 50)
    path = write_gridded(tmp_path / "stray.nc", GLOBE, {"hfds": (stray, HEAT)})
    assert flux(path, mesh) == pytest.approx(50, rel=1e-10)


@pytest.mark.parametrize("land", [np.nan, 0.0])
@pytest.mark.parametrize("level", [1, 3, 5])
def test_hosing_keeps_its_total_and_its_place(tmp_path, level, land, caplog):
    mesh, values = sea(level), hosing(0, land)
    path = write_gridded(tmp_path / "hosing.nc", GLOBE, {"wfo": (values, WATER)})
    found = flux(path, mesh, FRESH_WATER)
    assert found @ mesh.area == pytest.approx(1e5, rel=1e-10)
    assert found.min() == 0
    assert found.max() < 1.2 * np.nanmax(values)
    assert not found[mesh.lonlat[1] < 20].any()
    assert caplog.text.count("The mesh gets 0.1 Sv") == 1


def test_wide_gaps_are_refused_or_get_nothing(tmp_path):
    mesh, values = sea(4), hosing(np.nan, np.nan)
    masked = write_gridded(tmp_path / "masked.nc", GLOBE, {"wfo": (values, WATER)})
    axes = {"lat": (LAT[55:65], {}), "lon": (LON[150:170], {})}
    cut = write_gridded(tmp_path / "cut.nc", axes, {"wfo": (1e5 / AREA[55:65, :20].sum(), WATER)})
    for path in masked, cut:
        with pytest.raises(InputError, match=r"freshwater_flux\.largest_gap = 1"):
            flux(path, mesh, FRESH_WATER)
        found = flux(path, mesh, FRESH_WATER, largest_gap=1)
        assert found @ mesh.area == pytest.approx(1e5, rel=1e-10)
        assert not found[mesh.lonlat[1] < 10].any()


def test_a_regional_mesh_takes_only_its_own(tmp_path, caplog):
    path = heat_file(tmp_path, np.where(wet(), 100, np.nan))
    assert flux(path, sea(4, PACIFIC)) == pytest.approx(100, rel=0.005)
    assert flux(path, sea(4, ATLANTIC)) == pytest.approx(100, rel=0.05)
    assert "in seas beyond the mesh" in caplog.text


@pytest.mark.parametrize("level", [2, 3, 4, 5])
def test_published_totals(level):
    mesh = sea(level)
    for name, total, settings in [
        ("hosing_0.1Sv", 0.1, {}),
        ("hosing_masked_outside", 0.1, {"largest_gap": 0.999}),
        ("core2_runoff", 1.290, {}),
    ]:
        found = flux(shared(f"cases/{name}.nc"), mesh, FRESH_WATER, **settings)
        assert found @ mesh.area / 1e6 == pytest.approx(total, rel=4e-4)
    for name, total in [
        ("cases/core2_runoff", 1.290),
        ("atmosphere/core_runoff_annual_1deg", 1.290),
        ("atmosphere/core_runoff_annual_points", 1.184),
    ]:
        assert runoff(shared(f"{name}.nc"), mesh) @ mesh.area / 1e6 == pytest.approx(
            total, abs=5e-4
        )


# Runoff

#: The Amazon, the Columbia, and a gauge far up the Yenisei.
RIVERS = {"lon": ("n", [-50, -124, 87.0], {}), "lat": ("n", [0, 46, 60.0], {})}
FLOWS = np.array([2e5, 7e3, 2e4])


def rivers(folder, flows=FLOWS, units="m3/s", **more):
    return write(
        folder / "rivers.nc", **RIVERS | {"discharge": ("n", flows, {"units": units})} | more
    )


@pytest.mark.parametrize(
    ("units", "size"),
    [
        *[("m3 s-1", 1), ("m^3/s", 1), ("m³/s", 1), ("kg s-1", 1e-3), ("Sv", 1e6), ("mSv", 1e3)],
        *[("m3/day", 1 / DAY), ("km3/yr", 1e9 / 365 / DAY), ("Gt/yr", 1e9 / 365 / DAY)],
    ],
)
def test_discharge_in_any_units_at_points_or_in_cells(tmp_path, units, size):
    mesh, cells = sea(3), np.full(X.shape, np.nan)
    cells[[45, 68, 75], [155, 118, 43]] = FLOWS / size
    gridded = write_gridded(tmp_path / "cells.nc", GLOBE, {"runoff": (cells, {"units": units})})
    for path in gridded, rivers(tmp_path, FLOWS / size, units):
        assert runoff(path, mesh) @ mesh.area == pytest.approx(FLOWS.sum(), rel=1e-13)


@pytest.mark.parametrize("radius", [0, "900km"])
def test_runoff_over_all_the_land_keeps_its_total(tmp_path, radius):
    values = np.random.default_rng(1).uniform(0, 2e-5, X.shape) * ~wet()
    path = write_gridded(tmp_path / "land.nc", GLOBE, {"mrro": (values, {"units": "kg m-2 s-1"})})
    for mesh in sea(1), with_curved_edges(sea(3)), sea(5):
        found = runoff(path, mesh, radius=radius, scale=2)
        assert found @ mesh.area == pytest.approx(2e-3 * (values * AREA).sum(), rel=1e-12)
        assert found.min() >= 0


def test_coastal_runoff_as_fresh_water_keeps_its_total(tmp_path):
    coastal = wet() & ~(np.roll(wet(), 1, axis=1) & np.roll(wet(), -1, axis=1))
    values = np.where(wet(), coastal * np.random.default_rng(2).lognormal(-11, 1, X.shape), np.nan)
    path = write_gridded(tmp_path / "roff.nc", GLOBE, {"roff": (values, {"units": "(kg/s)/m^2"})})
    for mesh in sea(2), sea(4):
        total = flux(path, mesh, FRESH_WATER) @ mesh.area
        assert total == pytest.approx(np.nansum(values * AREA) / 1000, rel=1e-10)


def test_points_in_many_files_are_one_series(tmp_path):
    for year in 1, 2:
        time = "time", [90.0, 272.5], {"units": f"days since 200{year}-01-01", "calendar": "noleap"}
        flows = "n time", np.outer(FLOWS, [year, year]), {"units": "m3/s"}
        write(tmp_path / f"rivers{year}.nc", **RIVERS, time=time, discharge=flows)
    read = Runoff(file=tmp_path / "rivers?.nc", varies=True).records(sea(2))[1]
    assert read(3) @ sea(2).area == pytest.approx(2 * FLOWS.sum(), rel=1e-13)


def test_a_river_enters_the_nearest_sea_and_spreads_through_water(tmp_path):
    mesh, place = sea(5), {"lon": ("n", [-79.5], {}), "lat": ("n", [6.0], {})}  # south of Panama
    path, (longitude, latitude) = rivers(tmp_path, [1e3], **place), mesh.lonlat
    distance = arc(mesh.centres, to_xyz(-79.5, 6)) * EARTH_RADIUS
    assert distance[runoff(path, mesh) > 0] < 200e3
    reached = runoff(path, mesh, radius="1000km") > 0
    assert 800e3 < distance[reached].max() < 1200e3
    caribbean = (latitude > 11) & (longitude > -82) & (distance < 800e3)
    assert caribbean.any()
    assert not reached[caribbean].any()


def test_a_regional_mesh_gets_only_its_own_rivers(tmp_path, caplog):
    mesh = sea(4, ATLANTIC)
    assert runoff(rivers(tmp_path), mesh) @ mesh.area == pytest.approx(FLOWS[0], rel=1e-13)
    assert "Another 0.027 Sv flows into seas beyond the mesh" in caplog.text


def test_gauges_with_months_and_gaps(tmp_path):
    flows = np.outer(np.arange(1.0, 25), FLOWS)
    flows[[3, 20], 1] = -999
    path = write(
        tmp_path / "gauges.nc",
        time=(
            "time",
            100 * (1990 + np.arange(24) // 12) + np.arange(24) % 12 + 1,
            {"long_name": "time as YYYYMM"},
        ),
        lon=("station", [0.0, 0, 0], {}),
        lat=("station", [20.0, 20, 20], {}),
        lon_mou=("station", RIVERS["lon"][1], {}),
        lat_mou=("station", RIVERS["lat"][1], {}),
        ratio_m2s=("station", [1.25, 1, 1], {}),
        vol_stn=("station", FLOWS, {"units": "km3/yr"}),
        FLOW=("time station", flows, {"units": "m3/s", "_FillValue": -999.0}),
    )
    mesh = sea(3)
    schedule, read = Runoff(file=path, varies=True).records(mesh)
    assert schedule.between(60 * DAY)[:2] == (1, 2)
    assert read(1) @ mesh.area == pytest.approx(2 * 277e3, rel=1e-13)
    assert read(3) @ mesh.area == pytest.approx(4 * 270e3 + 12.5 * 7e3, rel=1e-3)
    assert arc(mesh.centres[read(1).argmax()], to_xyz(-50, 0)) < 0.15


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        ({"units": ""}, {}, "no units. Give its true units in forcing.runoff.units"),
        ({"units": "kg m-2 s-1"}, {}, "a point has no area"),
        ({"units": "Sv"}, {}, "runoff lies between 0 and 10"),
        ({"lat": ("n", [0, -999, 60.0], {})}, {}, "point 1, whose longitude or latitude"),
        ({}, {"variable": "q"}, "Its variables at points are: discharge"),
        ({}, {"select": {"member": 0}}, "other dimensions are: none"),
        ({"discharge": ("member n", [FLOWS] * 2, {"units": "m3/s"})}, {}, "2 entries along member"),
    ],
)
def test_bad_runoff_is_refused(tmp_path, changes, settings, cause):
    with pytest.raises(InputError, match=cause):
        runoff(rivers(tmp_path, **changes), sea(1), **settings)


# One value


def value(quantity, **settings):
    return SurfaceField(**settings).records(rectangular_mesh(4e5, 4e5, 1e5), quantity)[1](0)


@pytest.mark.parametrize(
    ("quantity", "settings", "expected"),
    [
        (FRESH_WATER, {"value": 1, "units": "mm/day"}, 1e-3 / DAY),
        (FRESH_WATER, {"value": "1 mm/day"}, 1e-3 / DAY),
        (FRESH_WATER, {"value": " −2.5e-5kg m-2 s-1 "}, -2.5e-8),
        (FRESH_WATER, {"value": "1e-7"}, 1e-7),
        (HEAT_FLUX, {"value": "40 W/m²", "scale": -1}, -40),
        (SURFACE_TEMPERATURE, {"value": 288.15, "units": "K"}, 15),
        (SURFACE_TEMPERATURE, {"value": "15°C"}, 15),
    ],
)
def test_a_value_takes_units_and_scale(quantity, settings, expected):
    assert value(quantity, **settings) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("quantity", "settings", "cause"),
    [
        (SURFACE_TEMPERATURE, {"value": 288.15}, 'temperature.units, such as "K"'),
        (FRESH_WATER, {"value": 1}, 'freshwater_flux.units, such as "mm/day"'),
        (HEAT_FLUX, {"value": 100, "scale": 100}, "times a scale of 100"),
        (HEAT_FLUX, {"value": "1 mm/day"}, "not heat flux"),
        (FRESH_WATER, {"value": "1 mm/day", "units": "m/s"}, "give one unit"),
        (FRESH_WATER, {"value": "1,5 mm/day"}, "value"),
    ],
)
def test_an_impossible_value_is_refused(quantity, settings, cause):
    with pytest.raises(InputError, match=cause):
        value(quantity, **settings)


def test_settings_of_a_file_beside_a_value_are_named(caplog):
    value(HEAT_FLUX, value=5, largest_gap=0.25, varies=False, repeat=False)
    assert not caplog.text
    value(HEAT_FLUX, value=5, varies=True, variable="hfds")
    assert "have no effect: varies, variable" in caplog.text
