import netCDF4
import numpy as np
import pytest

from lonlat.sphere import arc, normalised
from meshgen import Mesh, PlanarMesh, icosahedral_mesh, read_mesh, rectangular_mesh, write_mesh
from meshgen.curved import with_curved_edges
from meshgen.locate import Located
from stuhne_base.errors import InputError


@pytest.mark.parametrize("level", [0, 1, 4])
def test_icosahedral_meshes_tile_the_sphere(level):
    mesh = icosahedral_mesh(level)
    counts = len(mesh), mesh.edges.interior, len(mesh.nodes)
    assert counts == (20 * 4**level, 30 * 4**level, 10 * 4**level + 2)
    assert mesh.area.sum() == pytest.approx(4 * np.pi * 6371e3**2, rel=1e-13)
    assert (mesh.edge_distance > 0.3 * mesh.edge_length).all()


def test_the_icosahedron_has_its_textbook_arcs():
    mesh = icosahedral_mesh(0)
    assert mesh.edge_length / mesh.radius == pytest.approx(np.arctan(2))
    assert mesh.edge_distance / mesh.radius == pytest.approx(np.arccos(np.sqrt(5) / 3))


def test_circumcentres_are_equidistant_and_normals_point_from_left_to_right():
    mesh = icosahedral_mesh(3)
    assert np.ptp(arc(mesh.corners, mesh.centres[:, None]), axis=1).max() < 1e-13
    left, right = mesh.centres[mesh.edges.links.T]
    assert mesh.on_edges(mesh.side_normal) == pytest.approx(normalised(right - left), abs=0.02)


def test_clockwise_triangles_are_turned_and_overlapping_ones_refused():
    mesh = icosahedral_mesh(1)
    assert Mesh(mesh.nodes, mesh.triangles[:, ::-1]).area == pytest.approx(mesh.area)
    with pytest.raises(InputError, match="overlap"):
        _ = Mesh(mesh.nodes, mesh.triangles[[0, 1, 0]]).edges


def test_a_saved_mesh_comes_back_bit_for_bit(tmp_path):
    mesh = icosahedral_mesh(2)
    write_mesh(mesh, tmp_path / "m.nc")
    again = read_mesh(tmp_path / "m.nc")
    assert np.array_equal(again.nodes, mesh.nodes)
    assert np.array_equal(again.triangles, mesh.triangles)


def test_a_mesh_from_a_later_version_is_refused(tmp_path):
    write_mesh(icosahedral_mesh(0), tmp_path / "m.nc")
    with netCDF4.Dataset(tmp_path / "m.nc", "a") as dataset:
        dataset.format_version = 99
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        read_mesh(tmp_path / "m.nc")


def test_every_point_is_found_on_the_mesh_and_none_off_it():
    whole = icosahedral_mesh(3)
    north = whole.subset(whole.centres[:, 2] > 0)
    points = normalised(np.random.default_rng(0).normal(size=(5000, 3)))
    heights = Located(north, points).linear(north.nodes[:, 2])
    expected = np.where(points[:, 2] > 0, points[:, 2], np.nan)
    assert heights == pytest.approx(expected, abs=0.006, nan_ok=True)


@pytest.mark.parametrize(("periodic", "walls"), [("none", 32), ("x", 20), ("y", 12), ("xy", 0)])
def test_rectangles_are_whole_with_the_right_walls(periodic, walls, tmp_path):
    write_mesh(rectangular_mesh(10, 6, 1, periodic), tmp_path / "m.nc")
    mesh = read_mesh(tmp_path / "m.nc")
    assert mesh.area.sum() == pytest.approx(60)
    assert mesh.side_length[mesh.edges.of_triangle >= mesh.edges.interior].sum() == pytest.approx(
        walls
    )
    assert (
        np.ptp(np.linalg.norm(mesh.corners - mesh.centres[:, None], axis=-1), axis=1).max() < 1e-12
    )
    assert (mesh.edge_distance > 0.2 * mesh.edge_length).all()


def test_curved_edges_pass_half_way_between_the_centres():
    # A half circle on an edge of length 2, since the centres lie 1 before it and 3 beyond it.
    nodes = [(0, -1), (0, 1), (-1 - np.sqrt(2), 0), (3 + np.sqrt(10), 0)]
    straight = PlanarMesh(nodes, [(0, 1, 2), (1, 0, 3)])
    curved = with_curved_edges(straight)
    assert curved.edge_length == pytest.approx(np.pi)
    assert curved.area - straight.area == pytest.approx([np.pi / 2, -np.pi / 2])
    assert curved.side_arm[:, 0, 0] == pytest.approx([2, -2])
