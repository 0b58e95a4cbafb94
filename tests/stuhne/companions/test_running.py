"""The companions as users run them. Their physics is in the cases of `stuhne verify`."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from oceans import contents

#: A small run of each method: its settings, and its duration half way and at the end.
SMALL = {
    "lattice-gyre": ("method.points=14 output.diagnostics_interval=4d", "9d", "20d"),
    "averages-monopole": ("method.points=20 output.state_interval=3d", "7d", "12d"),
    "splitting-section": ("method.points=12 method.levels=9", "7h", "13h"),
    "sacks-ridge": ("method.points=60 method.step=30ms", "1s", "2s"),
}


def small(name, duration, *changes):
    settings = [*SMALL[name][0].split(), f"time.duration={duration}", *changes]
    return f"run {name} --no-pictures --set {' --set '.join(settings)}"


@pytest.mark.parametrize("name", SMALL)
def test_a_run_resumes_bit_for_bit(command, name):
    _, half_way, end = SMALL[name]
    assert command(small(name, end), "--out", "whole")[0] == 0
    assert command(small(name, half_way), "--out", "broken")[0] == 0
    assert contents("broken") != contents("whole")
    again = f"run broken/run.toml --no-pictures --resume --set time.duration={end}"
    assert command(again)[0] == 0
    assert contents("broken") == contents("whole")
    assert "already at its end" in command(again)[1]


def test_a_run_has_dated_fields_with_land_masked_and_a_report(command):
    command(small("splitting-section", "13h"), "--out", "run")
    assert command("plot run")[0] == 0
    with xarray.open_dataset("run/state.nc") as state:
        assert state.v.dims == ("time", "z", "x")
        assert state.time.dt.hour.values.tolist() == [0, 13]
        assert state.attrs["format_version"] == 1
        assert np.isnan(state.v[-1, 0, 0]) and state.v[-1, -2, 6] < 0  # the wind is southward
    assert json.loads(Path("run/summary.json").read_text())["method"] == "splitting"
    assert Path("run/report.html").read_text(encoding="utf-8").count("<img") == 2


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("lattice-gyre", "problem.kind=ridge", "one of: double-gyre, monopole"),
        ("lattice-gyre", "method.speed=1", "under that of waves"),
        ("lattice-gyre", "method.point=9", "points"),
        ("lattice-gyre", "method.points=1000000", "Lower method.points"),
        ("lattice-gyre", "method.kind=latice", "lattice-boltzmann"),
        ("sacks-ridge", "method.overlap=50", "wider than half the domain"),
        ("splitting-section", "problem.depth=0", "problem.depth"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(command, name, change, message):
    status, printed = command(small(name, "1d", change), "--out", "run")
    assert (status, message in printed) == (2, True), printed
    assert not list(Path().glob("run/*.nc"))


def test_a_run_does_not_resume_as_another(command):
    command(small("lattice-gyre", "9d"), "--out", "run")
    status, printed = command("run run/run.toml --resume --set problem.depth=400")
    assert (status, "another method or problem" in printed) == (2, True)


def test_a_blow_up_stops_the_run(command):
    status, printed = command(small("averages-monopole", "1y", "problem.viscosity=1e8"))
    assert (status, "blown up" in printed) == (1, True)
