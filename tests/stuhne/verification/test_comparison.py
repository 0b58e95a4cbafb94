"""`stuhne compare`: the companions against the main model."""

import re
from pathlib import Path

import pytest

from stuhne.companions.lattice import LatticeBoltzmann
from stuhne.companions.problems import Monopole
from stuhne.verification.companions import comparison as compare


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
