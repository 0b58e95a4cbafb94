"""The lattice Boltzmann model's volume budget."""

import pytest

from stuhne.companions.lattice import LatticeBoltzmann
from stuhne.companions.problems import DoubleGyre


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
