"""`stuhne score`, on a run whose errors are known because the observations are made from it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import xarray
from gridded import COARSE, steady
from oceans import CHECKOUT, shared, write_gridded

import stuhne
from stuhne.settings import read_settings

SMALL = ["mesh.level=3", "levels.interfaces=[0,50,200,700,2000,5000]", "time.step=5d"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scored")
    changes = [*SMALL, "time.duration=1y", "output.mean_interval=1y"]
    read_settings("global-climate", changes).simulation(folder=folder).run(progress=False)
    return folder


def scores(command, folder, *more):
    status, printed = command("score --json --no-pictures", folder, *more)
    assert status == 0, printed
    found = json.JSONDecoder().raw_decode(printed)[0]
    return {key: each["value"] for key, each in found["scores"].items()}


def test_the_errors_against_a_uniform_atlas_are_those_of_the_means(folder, command, tmp_path):
    depth = {"depth": ([0.0, 6000.0], {"units": "m", "positive": "down"})}
    water = {"thetao": (3.0, {"units": "degC"}), "so": (35.0, {"units": "psu"})}
    write_gridded(tmp_path / "atlas.nc", depth | COARSE, water)
    steady(tmp_path / "top.nc", sss=(33.0, {"units": "psu"}))
    found, means = scores(command, folder, "--observations", tmp_path), stuhne.open(folder, "means")
    top = means.isel(time=0, depth=0)
    for name, value in ("temperature", 3), ("salinity", 33):
        expected = np.sqrt(((top[name] - value) ** 2).weighted(means.face_area).mean())
        assert found[f"surface_{name}_rms"] == pytest.approx(expected.item(), rel=1e-6)
    assert found["amoc_26n"] == pytest.approx(means.amoc_26n.item())
    assert found["heat_transport_26n"] == pytest.approx(
        means.heat_transport_atlantic.sel(latitude=26.5).item()
    )
    series = stuhne.open(folder, "diagnostics")
    march = series.ice_extent_north[series.time.dt.month == 3].mean()
    assert found["ice_extent_north_march"] == pytest.approx(march.item() / 1e6)
    assert found["ice_extent_north_march"] > found["ice_extent_north_september"]


def test_a_months_mean_is_that_of_its_own_steps(tmp_path):
    changes = [*SMALL, "mesh.level=2", "time.duration=100d", "output.state_interval=5d"]
    read_settings("global-climate", changes).simulation(folder=tmp_path).run(progress=False)
    state, means = stuhne.open(tmp_path), stuhne.open(tmp_path, "means").isel(time=0)
    march = state.ice_thickness[state.time.dt.month == 3].mean("time").to_numpy()
    assert march.max() > 0.1
    assert means.ice_thickness_in_march.to_numpy() == pytest.approx(march, rel=1e-5, abs=1e-7)
    assert means.ice_thickness_in_september.isnull().all()


def test_an_error_in_the_atlantic_shows_there_alone(folder, command, tmp_path):
    before = scores(command, folder)
    for name in "state.nc", "diagnostics.nc":
        (tmp_path / name).symlink_to(folder / name)
    means = xarray.load_dataset(folder / "means.nc", decode_times=False)
    east = (means.face_lon + 180) % 360 - 180
    means["salinity"] += 100 * ((east > -60) & (east < -10) & (abs(means.face_lat) < 30))
    means.to_netcdf(tmp_path / "means.nc")
    after = scores(command, tmp_path)
    assert after["atlantic_salinity_rms"] > 20
    assert after["pacific_salinity_rms"] == pytest.approx(before["pacific_salinity_rms"])


def test_it_draws_a_page_that_the_report_links_to_and_the_old_script_runs(folder, command):
    assert command("plot", folder)[0] == 0
    status, printed = command("score", folder)
    assert (status, "Antarctic ice in September" in printed) == (0, True)
    assert 'href="score.html"' in (folder / "report.html").read_text(encoding="utf-8")
    assert (folder / "score.html").read_text(encoding="utf-8").count("<img") == 5
    line = [sys.executable, CHECKOUT / "scripts" / "check_climate.py", folder]
    ended = subprocess.run(
        line, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(CHECKOUT)}
    )
    assert ended.returncode == ("MISS" in ended.stdout)
    assert "Drake Passage" in ended.stdout, ended.stderr


def test_what_cannot_be_scored_is_refused(folder, command, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    assert (
        command(
            "run double-gyre --set mesh.rectangle.spacing=400km --set time.duration=1d",
            *["--out", "flat", "--no-pictures"],
        )[0]
        == 0
    )
    lines = {
        f"score {empty}": "Give a run's folder",
        "score flat": "not a run on the sphere",
        f"score {folder} --observations {empty}": "holds no netCDF file",
        f"score {folder} --years 7": "--years 7",
    }
    for line, message in lines.items():
        status, printed = command(line)
        assert (status, message in printed) == (2, True), printed


def test_the_shared_observations_are_all_recognised(folder, command):
    status, printed = command(
        "score --json --no-pictures", folder, "--observations", shared("observations")
    )
    found = json.JSONDecoder().raw_decode(printed)[0]
    assert (status, len(found["observations"])) == (0, 10)
    arctic = found["scores"]["ice_extent_north_september"]
    assert (arctic["observed"], arctic["models"]["median"]) == pytest.approx(
        (6.51, 6.239), abs=5e-3
    )
    assert {"ice_concentration_rms", "mixed_layer_winter_rms"} < found["scores"].keys()
