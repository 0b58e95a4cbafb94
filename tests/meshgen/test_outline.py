"""Outlines and regions of refinement in GeoJSON."""

import json
from pathlib import Path

import numpy as np
import pytest
from oceans import shared
from pyproj import Transformer

import stuhne
from meshgen.quality import report
from stuhne.settings import read_settings


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ring(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def area(west, east, south, north):
    return 6371e3**2 * np.radians(east - west) * np.diff(np.sin(np.radians([south, north])))[0]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


def several(*rings):
    return {"type": "MultiPolygon", "coordinates": [[each] for each in rings]}


def features(*geometries):
    members = [{"type": "Feature", "properties": None, "geometry": each} for each in geometries]
    return {"type": "FeatureCollection", "features": members}


def written(content, encoding="utf-8"):
    Path("b.geojson").write_text(json.dumps(content, indent=1), encoding=encoding)
    return "b.geojson"


BOX = ring(-60, -20, 10, 45)
BASINS = {
    "polygon": polygon(BOX),
    "clockwise, not closed, with heights": polygon([[*each, 0] for each in BOX[:0:-1]]),
    "feature": features(polygon(BOX))["features"][0],
    "collection": features(None, {"type": "Point", "coordinates": [0, 0]}, several(BOX)),
    "overlapping halves": features(
        polygon(ring(-60, -35, 10, 45)), polygon(ring(-45, -20, 10, 45))
    ),
    "across the date line": polygon(ring(160, -160, 10, 45)),
    "past 180": polygon(ring(160, 200, 10, 45)),
    "cut at the date line": several(ring(160, 180, 10, 45), ring(-180, -160, 10, 45)),
}


@pytest.mark.parametrize("content", BASINS.values(), ids=BASINS)
def test_every_form_gives_the_area_between_the_meridians_and_parallels(content):
    mesh = stuhne.delaunay_mesh(stuhne.Sizes("400km"), written(content, "utf-16"))
    assert mesh.area.sum() == pytest.approx(area(-60, -20, 10, 45), rel=1e-3)


@pytest.mark.parametrize("way", [1, -1])
def test_holes_are_islands_unless_they_are_too_small(way, caplog):
    holes = ring(-175, -165, 20, 30)[::way], ring(165, 175, 30, 40)
    content = polygon(ring(160, -160, 10, 45), *holes, ring(170, 170.2, 15, 15.2))
    mesh = stuhne.delaunay_mesh(stuhne.Sizes("300km"), written(content))
    sea = area(0, 40, 10, 45) - area(0, 10, 20, 40)
    assert mesh.area.sum() == pytest.approx(sea, rel=1e-3)
    assert len(mesh.nodes) - len(mesh.edges.nodes) + len(mesh) == 1 - len(holes)
    assert "1 islands are under smallest_island" in caplog.text


def test_a_sector_may_end_at_the_pole():
    mesh = stuhne.delaunay_mesh(stuhne.Sizes("200km"), written(polygon(ring(0, 60, 60, 90))))
    assert mesh.area.sum() == pytest.approx(area(0, 60, 60, 90), rel=1e-3)


def test_a_detailed_coast_is_thinned_to_the_mesh(caplog):
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    z = (10 + 0.3 * np.sin(150 * angle)) * np.exp(1j * angle)
    content = polygon(np.column_stack([z.real, z.imag]).tolist())
    mesh = stuhne.delaunay_mesh(stuhne.Sizes("200km"), written(content))
    assert "thinned" in caplog.text
    assert mesh.area.sum() == pytest.approx(np.pi * (6371e3 * np.radians(10)) ** 2, rel=0.02)
    assert report(mesh)["min_edge_km"] > 50


def test_the_command_and_a_run_file_read_it_in_any_coordinates(command):
    mercator = np.transpose(
        Transformer.from_crs(4326, 3857, always_xy=True).transform(*np.transpose(BOX))
    )
    content = polygon(mercator.tolist())
    line = f"mesh delaunay --spacing 400km -o m.nc --outline {written(content)}"
    assert command(line)[0] == 2
    assert command(line, "--crs=EPSG:3857")[0] == 0
    assert stuhne.read_mesh("m.nc").area.sum() == pytest.approx(area(-60, -20, 10, 45), rel=1e-3)

    written(content | {"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}})
    Path("runs").mkdir()
    Path("runs/r.toml").write_text(
        "mesh = { generator = 'delaunay', spacing = '400km', outline = '../b.geojson' }"
    )
    settings = read_settings("runs/r.toml")
    made = settings.mesh.build(settings.bathymetry)
    assert np.array_equal(made.corners, stuhne.read_mesh("m.nc").corners)


def test_the_shared_basin(command):
    line = "mesh delaunay --spacing 400km -o m.nc --outline"
    assert command(line, shared("cases/basin.geojson"))[0] == 0
    assert stuhne.read_mesh("m.nc").area.sum() == pytest.approx(area(-60, -20, 10, 45), rel=1e-3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (several(BOX, ring(0, 10, 0, 10)), "2 separate polygons"),
        (polygon([[0, 0], [10, 10], [10, 0], [0, 10]]), "Self-intersection"),
        (polygon(BOX, [[-60, 10], [-40, 20], [-50, 30]]), "coasts that touch"),
        (polygon(BOX, ring(0, 5, 0, 5)), "Hole lies outside"),
        (polygon(ring(10, 45, 100, 140)), "not [longitude, latitude]"),
        (polygon(ring(-180, 180, -70, -40)), "circles the globe"),
        (polygon([[0, 70], [120, 70], [-120, 70]]), "circles the globe"),
        ({"type": "LineString", "coordinates": BOX}, "LineString and no Polygon"),
        ({"type": "Polygon", "coordinates": BOX}, "not GeoJSON"),
        (polygon(), "not GeoJSON"),
        (BOX, "not GeoJSON"),
    ],
)
def test_refusals_name_the_file_and_the_cause(command, content, cause):
    status, printed = command(f"mesh delaunay -o m.nc --outline {written(content)}")
    assert (status, "b.geojson: " in printed, cause in printed) == (2, True, True), printed
    assert not Path("m.nc").exists()


def test_a_bad_corner_is_not_taken_for_a_bad_path():
    with pytest.raises(stuhne.InputError, match=r"outline\[2\]\[2\] = 95: [^.]*\.$"):
        read_settings("global-2deg", ["mesh.outline=[[0,0],[10,95],[20,0]]"])


def test_a_file_of_polygons_refines_in_each_and_not_in_a_hole():
    content = features(polygon(ring(140, -140, -40, 40), ring(160, -160, -20, 20)), polygon(BOX))
    rule = stuhne.InPolygon(file=written(content), spacing="200km")
    places = stuhne.Mesh.points([150, -150, -40, 180, 60], [0, 0, 30, 0, 0])
    sizes = stuhne.Sizes("900km", rule, gradation=1)(places)
    assert sizes == pytest.approx([2e5, 2e5, 2e5, 9e5, 9e5])
    with pytest.raises(stuhne.InputError, match="exclude each other"):
        stuhne.InPolygon(file="b.geojson", points=BOX)


def test_settings_of_a_file_are_not_ignored_without_one(caplog):
    settings = read_settings("global-2deg", ["mesh.level=1", "mesh.crs=radians"])
    assert len(settings.mesh.build(settings.bathymetry)) == 80
    assert "mesh.crs = radians does not apply" in caplog.text
    with pytest.raises(stuhne.InputError, match=r"Set mesh\.file"):
        read_settings("global-2deg", ["mesh.euler_angles=[50,15,-90]"]).model()
