"""`stuhne study`, and the order of convergence that it reports."""

import json
from pathlib import Path

import numpy as np
import pytest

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
