"""`stuhne verify tides --observations`, with the real gauges and with made-up ones."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from oceans import shared, write_gridded

from stuhne.verification import tides
from stuhne.verification.gauges import FILE, read_gauges

run_once = cache(tides._run)


@pytest.fixture(autouse=True)
def _share_the_run(monkeypatch):
    monkeypatch.setattr(tides, "_run", run_once)


def write_gauges(factor=1, **changes):
    """Twenty gauges with the quick run's tide times a factor, and two that must be left out."""
    run = run_once(4, ("M2",), 8, 2)
    longitude, latitude = np.array(run.simulation.model.grid.mesh.lonlat)[:, ::100][:, :22]
    tide = factor * run.constants[0, ::100][:22]
    variables = {
        "lon": (longitude % 360, {}),
        "lat": (latitude, {}),
        "M2_amplitude": (np.append(100 * abs(tide[:20]), [900, np.nan]), {"units": "cm"}),
        "M2_phase": (-np.degrees(np.angle(tide)), {"units": "degree"}),
        "M2_misfit_to_atlas": (np.append(np.full(20, 0.049), [0.051, 0]), {"units": "m"}),
    } | changes
    given = {name: each for name, each in variables.items() if each}
    write_gridded(Path(FILE), {"station": (np.arange(22), {})}, given)
    return 100 * np.sqrt(np.mean(abs(tide[:20]) ** 2) / 2)


def measured(printed, quantity):
    return float(re.search(rf"\| {quantity}[^|]*\| +(\S+) ", printed)[1])


@pytest.mark.parametrize(("lag", "status"), [(20, 0), (90, 1)])
def test_gauges_that_lag_the_model_differ_from_it_by_the_chord(command, lag, status):
    signal = write_gauges(np.exp(-1j * np.radians(lag)))
    ended, printed = command("verify tides --observations .")
    assert (ended, measured(printed, "gauges scored")) == (status, 20), printed
    chord = 2 * np.sin(np.radians(lag / 2))
    assert measured(printed, "M2: rms difference") == pytest.approx(chord * signal, rel=1e-3)


def test_the_quick_tide_holds_against_the_real_gauges(command):
    folder = shared(f"observations/{FILE}").parent
    status, printed = command("verify tides --observations", folder)
    assert (status, measured(printed, "gauges scored")) == (0, 63), printed
    gauges = read_gauges(folder, ["M2"])
    ascension = np.hypot(gauges.longitude % 360 - 345.6, gauges.latitude + 7.9).argmin()
    published = 0.336 * np.exp(-1j * np.radians(179.4))
    assert gauges.constants[0, ascension] == pytest.approx(published, abs=1e-3)


def test_without_gauges_the_case_says_so(command):
    assert "gauges scored: NONE" in command("verify tides")[1]


@pytest.mark.parametrize(
    ("case", "changes", "cause"),
    [
        ("ideal-age", {}, "read only by tides"),
        ("tides", None, "no such file"),
        ("tides", {"M2_phase": None}, "has no M2_phase"),
        ("tides", {"M2_amplitude": (1.0, {"units": "kg"})}, "has the units kg"),
        ("tides", {"M2_misfit_to_atlas": (1.0, {})}, "no gauge has"),
    ],
)
def test_observations_that_cannot_be_used_are_refused(command, case, changes, cause):
    if changes is not None:
        write_gauges(**changes)
    status, printed = command(f"verify {case} --observations .")
    assert status and cause in printed
