import json
from pathlib import Path

import numpy as np
import pytest

import stuhne
from stuhne.settings import read_settings
from stuhne.study import observed_order


def test_observed_order_with_uneven_refinement():
    spacings = [9.0, 1.0, 5.0, 2.0]
    assert observed_order(spacings, [7 - 3 * each**1.7 for each in spacings]) == pytest.approx(1.7)
    assert observed_order([1, 2, 4], [5, 6, 5.5]) is None


def test_a_study_tabulates_maps_and_picks_up_where_it_was(command):
    line = "study global-2deg --level 1,2 --level 3 --out s --set"
    status, printed = command(line, "time.duration=2d")
    assert status == 0
    assert "| Drake (Sv) |" in printed
    runs = json.loads(Path("s/study.json").read_text())["runs"]
    assert [round(np.log2(240 / run["spacing_km"])) + 5 for run in runs.values()] == [1, 2, 3]
    assert Path("s/study.png").exists()
    assert "Starting" not in command(line, "time.duration=2d")[1]
    status, printed = command(line, "time.duration=2d", "--set", "forcing.wind.scale=2")
    assert (status, "forcing.wind.scale" in printed) == (2, True)


def test_the_command_line_and_a_run_file_make_the_same_mesh(command):
    rule = 'kind="box", box=[-80,0,20,50], spacing="250km"'
    assert command("mesh quadtree --spacing 960km -o m.nc --refine", rule)[0] == 0
    Path("r.toml").write_text(f"mesh = {{ spacing = '960 km', refine = [{{ {rule} }}] }}")
    settings = read_settings("r.toml")
    assert np.array_equal(
        settings.mesh.build(settings.bathymetry).corners, stuhne.read_mesh("m.nc").corners
    )
    status, printed = command("mesh front -o m.nc --refine", 'kind="box", spacng="1km"')
    assert (status, "Did you mean mesh.refine[1].spacing?" in printed) == (2, True)


def test_a_mesh_with_depths_keeps_its_floor_and_its_coast():
    whole = stuhne.icosahedral_mesh(2)
    depth = np.where(whole.centres[:, 2] > 0, 3.0, 1000.0)
    grid = stuhne.Grid(stuhne.Mesh(whole.nodes, whole.triangles, depth=depth))
    assert grid.interfaces[grid.cell_levels] == pytest.approx(np.where(depth > 3, 985, 25))
