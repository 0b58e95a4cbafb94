"""The companions as users run them. Their physics is in the cases of `stuhne verify`."""

import json
import os
import pickle
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import xarray
from oceans import CHECKOUT, contents

from stuhne.companions.lattice import LatticeBoltzmann
from stuhne.companions.mpdata import MARGIN, Mpdata
from stuhne.companions.problems import DoubleGyre, Monopole
from stuhne.verification import comparison as compare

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


@pytest.mark.parametrize("dynamics", ["shallow-water", "geostrophic", "geostrophic-4"])
@pytest.mark.parametrize(("walls", "kept"), [("no-slip", False), ("free-slip", True)])
def test_an_outcropping_lattice_keeps_its_water_or_books_the_gain(dynamics, walls, kept):
    settings = {"dynamics": dynamics, "keep_volume": kept, "relaxation": 0.7, "speed": 10}
    problem = DoubleGyre(depth=60, walls=walls, stress=1e-3)
    lattice = LatticeBoltzmann(points=13, **settings).on(problem)
    before = lattice.totals()["volume"]
    lattice.advance(3000)
    gained, added = lattice.totals()["volume"] - before, lattice.totals()["volume_added"]
    assert added > 1e-4 * before
    assert gained / added == (pytest.approx(0, abs=0.01) if kept else pytest.approx(1, rel=1e-8))


def test_mpdata_agrees_with_pympdata(tmp_path):
    """Its term for divergent flow is for one dimension, and for fields of one sign."""
    start, psi = np.random.default_rng(0).uniform(0, 0.3, (2, 7, 9))
    swirl = psi - np.roll(psi, 1, axis=0), np.roll(psi, 1, axis=1) - psi
    cases = [
        (start - 0.1 * gauge, swirl, 3, limited, gauge, False)
        for limited, gauge in product([False, True], repeat=2)
    ]
    cases.append((start, (psi - 0.1, 0 * psi), 3, True, False, True))
    (path := tmp_path / "cases").write_bytes(pickle.dumps(cases))
    script = CHECKOUT / "tests" / "support" / "by_pympdata.py"
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # compiling it takes minutes
    subprocess.run([sys.executable, script, path], env=uncompiled, check=True)
    for case, theirs in zip(cases, pickle.loads(path.read_bytes()), strict=True):
        field, courant, steps, limited, gauge, _ = case
        faces = np.array([np.pad(each, MARGIN, "wrap") for each in courant])
        advect = Mpdata(faces.shape[1:], limited)
        for _ in range(steps):
            advect(padded := np.pad(field, MARGIN, "wrap"), faces, gauge)
            field = padded[MARGIN:-MARGIN, MARGIN:-MARGIN]
        assert field == pytest.approx(theirs, abs=1e-13)


@pytest.mark.parametrize(
    ("problem", "most"), [("double-gyre", 5), ("monopole", 5), ("internal-wave", 25)]
)
def test_the_companions_converge_on_the_main_model(command, problem, most):
    status, printed = command(f"compare {problem}")
    assert status == 0, printed
    differences = [float(each) for each in re.findall(r"([\d.]+)%", printed)]
    assert len(differences) >= 6
    assert max(differences[-len(differences) // 3 :]) < most
    assert Path(f"results/compare/{problem}.png").exists()


def test_a_companion_that_solves_another_problem_fails_the_comparison(command, monkeypatch):
    pose, comparison = LatticeBoltzmann.on, compare.COMPARISONS["monopole"]
    wrong = Monopole(**dict(comparison.problem) | {"beta": 0})
    monkeypatch.setattr(LatticeBoltzmann, "on", lambda method, problem: pose(method, wrong))
    monkeypatch.setitem(vars(comparison), "resolutions", (9, 12, 15, 18))
    status, printed = command("compare monopole")
    assert (status, "lattice-boltzmann in monopole" in printed) == (1, True), printed
