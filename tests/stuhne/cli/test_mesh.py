"""`stuhne mesh`, and meshes that a user brings."""

from pathlib import Path

import numpy as np
import pytest

import stuhne
from stuhne.settings import read_settings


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
