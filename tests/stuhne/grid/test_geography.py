"""Sections, basins, pictures and resumed runs on geographies other than today's."""

import json
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
from oceans import CHECKOUT, shared
from reliefs import glacial, supercontinent, today_but, write_relief

import stuhne
from bathymetry.straits import EMBEDDED_STRAITS
from bathymetry.today import height_today
from meshgen.locate import Located
from stuhne import Bathymetry, Grid, Mesh, icosahedral_mesh
from stuhne.diagnostics.geography import basins_of, sections_of
from stuhne.settings import read_settings

ALL = {"drake", "indonesian", "bering", "atlantic"}
MESH = icosahedral_mesh(3)


def measured(grid):
    return {*sections_of(grid), *basins_of(grid)} - {"global"}


@pytest.mark.parametrize(
    ("height", "lost"),
    [
        (height_today, set()),
        (glacial, {"bering"}),
        (today_but(-86, -76, 6, 12, -2000), set()),
        (today_but(-68, -62, -70, -50, 200), {"drake"}),
        (supercontinent, ALL),
    ],
)
def test_a_relief_loses_just_the_sections_that_have_changed(tmp_path, caplog, height, lost):
    grid = Grid(MESH, bathymetry=Bathymetry(file=write_relief(tmp_path / "f.nc", height)))
    assert measured(grid) == ALL - lost
    assert len(caplog.messages) == (height is not height_today)
    assert all(name in caplog.text for name in lost)
    assert ("geography: not today's" in repr(grid)) == (height is supercontinent)


@pytest.mark.parametrize(
    ("box", "inside"),
    [
        ((-80, 0, 20, 50), {"atlantic"}),
        ((0, 360, -80, -35), {"drake"}),
        ((0, 360, -70, 60), ALL - {"bering"}),
        ((150, 250, -30, 30), set()),
    ],
)
def test_a_cut_keeps_what_lies_in_it_and_an_idealised_basin_nothing(box, inside):
    mesh = icosahedral_mesh(5 if len(inside) == 1 else 3)
    cut = Grid(mesh, bathymetry=Bathymetry(box=box))
    assert measured(cut) == inside
    if len(inside) == 1:
        assert measured(Grid(cut.mesh, bathymetry=cut.floor)) == inside
    assert not measured(Grid(mesh, bathymetry=Bathymetry(box=box, depth=4000)))


def test_depths_without_relief_are_judged_by_their_own_coast(coarse_grid):
    assert measured(coarse_grid) == measured(Grid(coarse_grid.mesh, bathymetry=4000)) == ALL
    assert not measured(Grid(MESH, bathymetry=4000))
    assert not measured(Grid(MESH, bathymetry=-supercontinent(*MESH.lonlat)))


@pytest.mark.parametrize("name", ["fesom_pi", "adcirc_global", "mpas_QU1920km.nc"])
def test_published_world_meshes_keep_everything(name):
    assert measured(Grid(stuhne.import_mesh(shared(f"meshes/{name}")))) == ALL


def test_a_users_straits_are_cut_into_a_meshs_own_depths():
    mesh = Mesh(MESH.nodes, MESH.triangles, depth=4000)
    panama = mesh.points(-81.5, 8.5)[None]
    for bathymetry, is_sea in (Bathymetry(), True), (Bathymetry(straits=EMBEDDED_STRAITS), False):
        sea = Grid(mesh, bathymetry=bathymetry).mesh
        assert np.isfinite(Located(sea, panama).flat(sea.area)) == [is_sea]


def test_a_traced_coast_has_no_panama_in_another_world(tmp_path, caplog):
    path, box = write_relief(tmp_path / "f.nc", supercontinent, 2), (-120, -50, -15, 35)
    for edit, is_sea in (True, True), ("always", False):
        sizes = stuhne.Sizes("500km", bathymetry=Bathymetry(file=path, box=box, edit_straits=edit))
        mesh = stuhne.delaunay_mesh(sizes)
        assert np.isfinite(Located(mesh, mesh.points([-85.5], [13])).flat(mesh.area)) == [is_sea]
    assert caplog.text.count("traced without these straits") == 1


@pytest.fixture
def released(command):
    """The run file and the folder of a supercontinent, as the first release left them."""
    shutil.copytree(CHECKOUT / "tests/releases/supercontinent", ".", dirs_exist_ok=True)
    write_relief("supercontinent.nc", supercontinent, 2)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())


def test_a_supercontinent_has_no_drake_passage_in_its_summary_or_report(command, released, caplog):
    section = "output.sections.drake=[[60,-50],[60,-89]]"
    for name, more in ("new", []), ("own", ["--set", section]):
        status, printed = command(f"run pangaea.toml --out {name}", *more)
        assert status == 0, printed
        assert (summary(name)["drake_sv"] is None) == (name == "new")
        assert summary(name)["amoc_26n_sv"] is None
    assert "laid on it by forcing.wind and forcing.hydrography" in caplog.text
    assert command("plot run")[0] == 0
    for name in "new", "own", "run":
        report = Path(name, "report.html").read_text(encoding="utf-8")
        assert "Drake Passage" not in report
        assert "observed" not in report
        assert Path(name, "meridian.png").exists()
        assert not Path(name, "atlantic.png").exists()


@pytest.mark.parametrize("run_file", ["pangaea.toml", "run/run.toml"])
def test_a_released_folder_resumes_on_its_own_floor(command, released, caplog, run_file):
    line = (
        f"run {run_file} --out run --resume --no-pictures --set bathymetry.file=supercontinent.nc"
    )
    for days in 3, 4:
        status, printed = command(line, f"--set=time.duration={days}d")
        assert status == 0, printed
        assert read_settings("run/run.toml").bathymetry.edit_straits == "always"
    assert summary("run")["kinetic_energy_j"] == pytest.approx(1.0518100218760269e18, rel=1e-7)
    assert "This run began with all the embedded straits" in caplog.text
    assert "straits are not edited" not in caplog.text
    if run_file == "pangaea.toml":
        assert command("plot run")[0] == 0
        assert "drake" not in Path("run/report.html").read_text(encoding="utf-8").split("<img")[0]

    status, printed = command(
        line, "--set=time.duration=5d", "--set=levels.interfaces=[0,300,4000]"
    )
    assert (status, "another mesh" in printed) == (2, True)


def test_a_run_that_began_on_a_rotated_mesh_resumes_on_it(command, coarse_grid, caplog):
    sea = coarse_grid.mesh
    meshio.Mesh(sea.nodes * [-1, -1, 1], [("triangle", sea.triangles)]).write("m.msh", "gmsh22")
    Path("r.toml").write_text(
        "mesh.file = 'm.msh'\nbathymetry.depth = 4000\nlevels.interfaces = [0, 4000]\n"
        "forcing.hydrography.largest_gap = 0.9\nforcing.wind.largest_gap = 0.9"
    )
    line = "run r.toml --out run --no-pictures --set"
    assert command(line, "time.duration=1d")[0] == 2
    assert command(line, "time.duration=1d", "--set=mesh.euler_angles=[0,0,0]")[0] == 0
    assert command(line, "time.duration=2d", "--resume")[0] == 0
    assert "began on a mesh that seems to be rotated" in caplog.text
    assert summary("run")["days"] == 2
