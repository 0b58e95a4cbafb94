"""Straits narrower than a triangle, and another model's floor with its coast and sills."""

import numpy as np
import pytest
from oceans import write_gridded

import stuhne
from bathymetry.straits import EMBEDDED_STRAITS, read_straits
from lonlat.sphere import crossings, to_xyz
from stuhne.settings import read_settings

NARROW = stuhne.Bathymetry(narrow_straits=True)
COARSE = ["mesh.level=3", "time.duration=4d", "time.step=2d", "solver.tolerance=1e-11"]


@pytest.mark.parametrize(
    ("name", "width", "sill"), [("Gibraltar", 14e3, 300), ("Bering", 85e3, 50)]
)
def test_a_strait_has_the_width_and_the_sill_of_the_table(name, width, sill):
    mesh, cut = stuhne.icosahedral_mesh(4), stuhne.PartialCells()
    grid = stuhne.Grid(mesh, bathymetry=NARROW, partial_cells=cut)
    (strait,) = (each for each in read_straits(EMBEDDED_STRAITS) if each.name == name)
    section = to_xyz(*np.transpose(strait.section))
    across = crossings(section, *grid.mesh.centres[grid.mesh.edges.links.T]) != 0
    assert grid.mesh.edge_length[across].sum() == pytest.approx(width)
    assert grid.sides.depths()[across] == pytest.approx(sill)
    sections = [each.section for each in read_straits(EMBEDDED_STRAITS) if each.width]
    ends = grid.mesh.centres[grid.mesh.edges.links.T]
    cut = np.any([crossings(to_xyz(*np.transpose(each)), *ends) for each in sections], axis=0)
    assert ((grid.mesh.edge_length != grid.whole.edge_length) == cut).all()


def test_narrowing_throttles_the_flow_and_the_budgets_still_close():
    def run(*changes):
        simulation = read_settings("global-climate", [*COARSE, *changes]).simulation()
        simulation.advance(8)
        return simulation.summary()

    narrow, wide = run(), run("bathymetry.narrow_straits=false")
    assert abs(narrow["bering_sv"]) < abs(wide["bering_sv"])
    assert narrow["energy_budget_residual"] < 1e-9
    assert narrow["salt_budget_residual"] < 1e-13


def test_a_run_goes_on_with_the_straits_that_it_began_with(command, caplog):
    run = "run global-climate --no-pictures --out wide" + "".join(f" --set {c}" for c in COARSE)
    assert command(f"{run} --set bathymetry.narrow_straits=false")[0] == 0
    assert command(f"{run} --resume --set time.duration=6d")[0] == 0
    assert "a whole triangle wide" in caplog.text
    assert command(f"{run} --out narrow --from wide")[0] == 0
    status, printed = command(f"{run} --out narrow --resume --set bathymetry.narrow_straits=false")
    assert (status, "other widths or sills" in printed) == (2, True)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('action = "open"\ndepth = 9\nwidth = 5', "both a width and a section"),
        ('action = "shut"\nwidth = 5\nsection = [[0, 0], [1, 1]]', "should be open"),
    ],
)
def test_narrows_that_could_not_act_are_refused(keys, cause, tmp_path):
    path = tmp_path / "straits.toml"
    path.write_text(f'[[strait]]\nname = "x"\ntrack = [[0, 0], [1, 0]]\n{keys}')
    with pytest.raises(stuhne.InputError, match=cause):
        read_straits(path)


def test_the_median_keeps_a_models_coast_and_a_ridge_one_cell_wide(tmp_path):
    lon, lat = np.arange(2.0, 360, 4), np.arange(-90.0, 91, 4)
    height = np.where(abs(lat[:, None]) > 60, 0, np.where(lon == 182, -1000.0, -4000))
    relief = {"elevation": (height, {"units": "m"})}
    path = write_gridded(tmp_path / "floor.nc", {"lat": (lat, {}), "lon": (lon, {})}, relief)
    mean, median = (
        stuhne.Grid(
            stuhne.icosahedral_mesh(3),
            [0, 50, 1000, 4000],
            stuhne.Bathymetry(file=path, sampling=sampling, edit_straits=False),
        )
        for sampling in ("mean", "median")
    )
    sea = 4 * np.pi * 6371e3**2 * np.sin(np.radians(60))
    assert median.mesh.area.sum() == pytest.approx(sea, rel=0.01)
    assert mean.mesh.area.sum() > 1.02 * sea

    def deepest_way_across(grid):
        ridge = to_xyz(np.full(3, 182.0), np.array([-70.0, 0, 70]))
        return grid.sides.depths()[
            crossings(ridge, *grid.mesh.centres[grid.mesh.edges.links.T]) != 0
        ].max()

    assert (deepest_way_across(median), deepest_way_across(mean)) == (1000, 4000)


def test_hudson_bay_is_sea_only_with_the_inland_seas():
    mesh, counts = stuhne.icosahedral_mesh(4), []
    for opened in False, True:
        sea = stuhne.Grid(mesh, bathymetry=stuhne.Bathymetry(inland_seas=opened)).mesh
        counts.append(np.sum(sea.centres @ sea.points(-85, 59) > np.cos(np.radians(4))))
    assert counts[0] == 0 < counts[1]
