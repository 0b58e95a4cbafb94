"""The public mesh functions, given the mistakes that a user makes in Python."""

from pathlib import Path

import numpy as np
import pytest

from stuhne import (
    Bathymetry,
    InBox,
    InputError,
    Mesh,
    PlanarMesh,
    Sizes,
    delaunay_mesh,
    front_mesh,
    icosahedral_mesh,
    import_mesh,
    quadtree_mesh,
    read_mesh,
    rectangular_mesh,
    write_mesh,
)

MESH, FLAT = icosahedral_mesh(1), rectangular_mesh(10, 6, 1)
NODES, TRIANGLES, XY = MESH.nodes, MESH.triangles, FLAT.nodes[:, :2]
SIZES = Sizes("1500km", bathymetry=Bathymetry(depth=1000))
OUTLINE = [(0, 0), (40, 0), (20, 30)]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spoilt(values, first):
    values = np.ma.array(values, dtype=float, copy=True)
    values[0] = first
    return values


MISTAKES = {
    "level is -1": lambda: icosahedral_mesh(-1),
    "level is 2.5": lambda: icosahedral_mesh(2.5),
    "level is None": lambda: icosahedral_mesh(None),
    "level is 1000": lambda: icosahedral_mesh(1000),
    "nodes is 'mesh.nc'": lambda: Mesh("mesh.nc", TRIANGLES),
    "nodes is [[1, 2, 3], [1]]": lambda: Mesh([[1, 2, 3], [1]], TRIANGLES),
    "nodes has the shape (3, 42)": lambda: Mesh(NODES.T, TRIANGLES),
    "nodes has NaN": lambda: Mesh(spoilt(NODES, np.nan), TRIANGLES),
    "nodes has masked": lambda: Mesh(spoilt(NODES, np.ma.masked), TRIANGLES),
    "nodes has (0, 0, 0) in row 0": lambda: Mesh(spoilt(NODES, 0), TRIANGLES),
    "triangles is None": lambda: Mesh(NODES, None),
    "triangles has the shape (3, 80)": lambda: Mesh(NODES, TRIANGLES.T),
    "triangles runs from 1 to 42": lambda: Mesh(NODES, TRIANGLES + 1),
    "triangles runs from -1 to 40": lambda: Mesh(NODES, TRIANGLES - 1),
    "triangles has numbers that are not whole": lambda: Mesh(NODES, spoilt(TRIANGLES, 0.5)),
    "triangles has masked": lambda: Mesh(NODES, spoilt(TRIANGLES, np.ma.masked)),
    "radius is -1": lambda: Mesh(NODES, TRIANGLES, -1),
    "radius is nan": lambda: Mesh(NODES, TRIANGLES, np.nan),
    "depth has the shape (42,)": lambda: Mesh(NODES, TRIANGLES, depth=np.ones(42)),
    "depth has masked": lambda: Mesh(NODES, TRIANGLES, depth=spoilt(MESH.area, np.ma.masked)),
    "weights has NaN": lambda: Mesh(NODES, TRIANGLES, weights=np.full(42, np.nan)),
    "nodes has the shape (2, 80)": lambda: PlanarMesh(XY.T, FLAT.triangles),
    "period is 'x'": lambda: PlanarMesh(XY, FLAT.triangles, "x"),
    "period is 10": lambda: PlanarMesh(XY, FLAT.triangles, 10),
    "period is [-10": lambda: PlanarMesh(XY, FLAT.triangles, (-10, 0)),
    "periodic is 'both'": lambda: rectangular_mesh(10, 6, 1, "both"),
    "periodic is True": lambda: rectangular_mesh(10, 6, 1, True),
    "periodic is (True, False)": lambda: rectangular_mesh(10, 6, 1, (True, False)),
    "length is inf": lambda: rectangular_mesh(np.inf, 6, 1),
    "width is nan": lambda: rectangular_mesh(10, np.nan, 1),
    "spacing is 0": lambda: rectangular_mesh(10, 6, 0),
    "spacing is None": lambda: Sizes(None),
    "gradation is None": lambda: Sizes(1e6, gradation=None),
    "bathymetry is 4000": lambda: Sizes(1e6, bathymetry=4000),
    "rule 1 is the class InBox": lambda: Sizes(1e6, InBox),
    "rule 1 is [InBox": lambda: Sizes(1e6, [InBox()]),
    "rule 2 is of type Bathymetry": lambda: Sizes(1e6, InBox(), Bathymetry()),
    "rule 1 is of type function": lambda: Sizes(1e6, lambda points: 1e5),
    "the result of rule 1 is None": lambda: Sizes(1e6, lambda lon, lat: None),
    "the result of rule 1 has the shape (3,)": lambda: Sizes(1e6, lambda lon, lat: np.ones(3)),
    "the result of rule 1 has masked": lambda: Sizes(1e6, lambda x, y: np.ma.masked_less(y, 1)),
    "sizes is '240km'": lambda: quadtree_mesh("240km"),
    "sizes is of type Mesh": lambda: front_mesh(MESH),
    "sizes is [(0, 0)": lambda: delaunay_mesh(OUTLINE),
    "smallest_island is nan": lambda: front_mesh(SIZES, np.nan),
    "outline has the shape (4,)": lambda: delaunay_mesh(SIZES, (0, 40, 0, 30)),
    "outline has a latitude 130": lambda: delaunay_mesh(SIZES, [(0, 100), (40, 100), (20, 130)]),
    "outline lies along one": lambda: delaunay_mesh(SIZES, [(0, 0), (10, 0), (20, 0)]),
    "path is of type Mesh": lambda: import_mesh(MESH),
    "path is None": lambda: read_mesh(None),
    "path is 3": lambda: write_mesh(MESH, 3),
    "mesh is 'mesh.nc'": lambda: write_mesh("mesh.nc", MESH),
    "new/mesh.nc: cannot be written": lambda: write_mesh(MESH, "new/mesh.nc"),
    ".: is a folder": lambda: write_mesh(MESH, "."),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_refused_with_its_argument_cause_and_remedy(cause):
    with pytest.raises(InputError, match=r"\. (Give|Return|Make) ") as refused:
        MISTAKES[cause]()
    assert str(refused.value).startswith(cause)
    assert not list(Path().iterdir())


SPELLINGS = {
    "a whole float level": (lambda: icosahedral_mesh(1.0), MESH),
    "lists": (lambda: Mesh(NODES.tolist(), TRIANGLES.tolist()), MESH),
    "whole floats as node numbers": (lambda: Mesh(NODES, 1.0 * TRIANGLES), MESH),
    "masks that hide nothing": (lambda: Mesh(np.ma.array(NODES), np.ma.array(TRIANGLES)), MESH),
    "an unused row of zeros": (lambda: Mesh(np.insert(NODES, 0, 0, 0), TRIANGLES + 1), MESH),
    "a radius with units": (lambda: Mesh(NODES, TRIANGLES, "6371km"), MESH),
    "a column of heights": (lambda: PlanarMesh(np.insert(XY, 2, np.nan, 1), FLAT.triangles), FLAT),
    "lengths with units": (lambda: rectangular_mesh("0.01km", "6m", "1m"), FLAT),
    "no directions": (lambda: rectangular_mesh(10, 6, 1, ""), FLAT),
    "a tuple of directions": (
        lambda: rectangular_mesh(10, 6, 1, ("y", "x")),
        rectangular_mesh(10, 6, 1, "xy"),
    ),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_same_mesh(spelling):
    make, expected = SPELLINGS[spelling]
    assert make().area == pytest.approx(expected.area, rel=1e-13)


def test_a_function_of_points_serves_as_sizes():
    assert len(quadtree_mesh(lambda points: np.full(len(points), 2e6))) == 20 * 4**2


@pytest.mark.parametrize("depth", [100, [100] * 80, np.nan])
def test_any_form_of_depth_follows_its_triangles_into_a_file(depth):
    write_mesh(Mesh(NODES, TRIANGLES, depth=depth).subset(np.arange(5)), "mesh.nc")
    assert read_mesh("mesh.nc").depth == pytest.approx(np.resize(depth, 5), nan_ok=True)


def test_a_crs_that_cannot_apply_is_reported(caplog):
    write_mesh(MESH, "mesh.nc")
    assert np.array_equal(import_mesh("mesh.nc", "EPSG:28992").nodes, NODES)
    assert "EPSG:28992 does not apply" in caplog.text


def test_a_flat_mesh_is_not_repaired_as_if_it_were_on_the_sphere():
    write_mesh(PlanarMesh([(0, 0), (4, 0), (2, 1), (2, -1)], [(0, 1, 2), (1, 0, 3)]), "mesh.nc")
    with pytest.raises(InputError, match="flat"):
        import_mesh("mesh.nc")
