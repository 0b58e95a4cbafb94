import numpy as np
import pytest
from oceans import GLOBE, LAT, LON, shared, write_gridded
from scipy.sparse.csgraph import connected_components

from lonlat.fill import adjacency
from lonlat.sphere import in_box, to_xyz
from stuhne import Bathymetry, Grid, InputError, icosahedral_mesh

OCTANT = np.eye(3)[None]


def joined(grid, box, first, second, level=0):
    """Whether water on a level joins two places without leaving a box."""
    inside = in_box(box, *grid.mesh.lonlat)
    links = grid.mesh.edges.links
    links = links[inside[links].all(axis=1) & (grid.edge_levels > level)]
    _, body = connected_components(adjacency(links, len(grid.mesh)))
    deep = np.flatnonzero(grid.cell_levels > level)
    a, b = (deep[np.argmax(grid.mesh.centres[deep] @ to_xyz(*place))] for place in (first, second))
    return body[a] == body[b]


def test_depth_is_the_mean_over_the_triangle_not_a_sample(tmp_path):
    mesh = icosahedral_mesh(2)
    ridges = -3000 + 2000 * np.cos(np.radians(LON * 45)) + 0 * LAT[:, None]
    path = write_gridded(tmp_path / "f.nc", GLOBE, {"z": (ridges, {"units": "m"})})
    depth = Bathymetry(file=path, edit_straits=False)(mesh.corners)
    assert depth.std() < 200  # samples would scatter by 1400 m
    assert depth.mean() == pytest.approx(3000, rel=0.01)


@pytest.mark.parametrize(
    ("name", "value", "attributes"),
    [("z", -2, {"units": "km"}), ("depth", 2000, {}), ("z", 2000, {"positive": "down"})],
)
def test_heights_and_depths_both_serve(tmp_path, name, value, attributes):
    path = write_gridded(tmp_path / "f.nc", GLOBE, {name: (value, attributes)})
    assert Bathymetry(file=path, edit_straits=False)(OCTANT) == pytest.approx(2000)


def test_the_two_degree_ocean_has_the_size_of_the_real_one(two_degree_grid):
    grid = two_degree_grid
    assert len(grid.mesh) == pytest.approx(14300, rel=0.01)
    assert grid.wet_cells == pytest.approx(237400, rel=0.01)
    assert grid.mesh.area.sum() == pytest.approx(3.57e14, rel=0.01)
    assert grid.integral(grid.wet) == pytest.approx(1.32e18, rel=0.01)
    assert (grid.mesh.centres @ to_xyz(51, 41)).max() < np.cos(np.radians(4))  # no Caspian


@pytest.mark.parametrize("level", [3, 4, 5, 6])
def test_panama_is_shut(level):
    grid = Grid(icosahedral_mesh(level))
    assert not joined(grid, (-115, -55, -10, 35), (-72, 15), (-90, 2))


def test_it_is_the_table_that_shuts_panama_and_opens_gibraltar(two_degree_grid):
    unedited = Bathymetry(edit_straits=False)
    assert joined(
        Grid(icosahedral_mesh(4), bathymetry=unedited), (-115, -55, -10, 35), (-72, 15), (-90, 2)
    )
    ionian = to_xyz(19, 36)
    assert (Grid(icosahedral_mesh(5), bathymetry=unedited).mesh.centres @ ionian).max() < 0.99
    assert joined(two_degree_grid, (-20, 25, 28, 46), (-12, 36), (19, 36), level=6)


@pytest.mark.parametrize(
    ("box", "first", "second", "level"),
    [
        ((170, 210, 55, 78), (-178, 58), (-165, 75), 1),
        ((-40, -15, 60, 72), (-33, 62), (-17, 69), 9),
        ((-90, -70, 21.5, 33), (-87, 25), (-74, 31), 9),
        ((108, 135, -16, 10), (130, 6), (114, -13), 9),
    ],
    ids=["Bering", "Denmark", "Florida", "Indonesia"],
)
def test_the_straits_that_matter_are_open(two_degree_grid, box, first, second, level):
    assert joined(two_degree_grid, box, first, second, level)


def test_a_users_table_of_straits(tmp_path):
    table = tmp_path / "straits.toml"
    table.write_text(
        '[[strait]]\nname = "Drake"\naction = "shut"\ntrack = [[-70, -45], [-65, -80]]\n'
    )
    grid = Grid(icosahedral_mesh(4), bathymetry=Bathymetry(straits=table))
    assert not joined(grid, (-100, -30, -80, -45), (-85, -58), (-45, -57))
    table.write_text('[[strait]]\nname = "Drake"\naction = "close"\ntrack = [[0, 0], [1, 1]]\n')
    with pytest.raises(InputError, match=r"straits.toml: strait\[1\].action = 'close'.*'shut'"):
        Bathymetry(straits=table)(OCTANT)


@pytest.mark.parametrize("name", ["topo_global_30min_noaa", "topo_global_etopo60_ferret"])
def test_published_relief_agrees_with_the_embedded(name, coarse_grid):
    theirs = Bathymetry(file=shared(f"grids/{name}.nc"))
    grid = Grid(icosahedral_mesh(3), bathymetry=theirs)
    assert grid.integral(grid.wet) == pytest.approx(coarse_grid.integral(coarse_grid.wet), rel=0.02)
