import numpy as np
import pytest
from oceans import INVISCID, aquaplanet

from lonlat.sphere import to_xyz
from stuhne import ConstantHorizontalMixing, Model, Simulation
from stuhne.constants import JOULES_PER_DEGREE
from stuhne.diagnostics.transports import LATITUDES, Transports

RADIUS = 6371e3


def test_solid_rotation_has_its_transport_and_streamfunction():
    model = Model(aquaplanet(4), **INVISCID)
    model.set(east=lambda lon, lat, depth: 0.01 * np.cos(np.radians(lat)))
    transports = Transports(model, {"meridian": [(10, -90), (10, 0), (10, 90)]})
    total = 2 * 0.01 * RADIUS * 1000 / 1e6
    assert transports.sections()["meridian"] == pytest.approx(total, rel=0.01)
    psi = transports.barotropic_streamfunction()
    expected = -total / 2 * model.grid.mesh.nodes[:, 2]
    assert psi - psi.mean() == pytest.approx(expected, abs=0.01 * total)


def test_a_meridional_cell_has_its_overturning_and_heat_transport():
    mixing = ConstantHorizontalMixing(diffusivity=1e4)
    model = Model(aquaplanet(5, [0, 500, 1000]), **INVISCID | {"horizontal_mixing": mixing})
    model.set(
        north=lambda lon, lat, depth: np.where(depth < 500, 1e-3, -1e-3) * np.cos(np.radians(lat)),
        temperature=lambda lon, lat, depth: 5 * (depth < 500) + 10 * np.sin(np.radians(lat)),
    )
    transports, squared = Transports(model, {}), np.cos(np.radians(LATITUDES[10:-10])) ** 2
    volume = 2 * np.pi * RADIUS * 1e-3 * 500 * squared
    overturning = transports.overturning("global")[:, 10:-10]
    assert overturning[1] == pytest.approx(volume / 1e6, abs=0.2)
    assert abs(overturning[[0, 2]]).max() < 1e-10
    watts = JOULES_PER_DEGREE * (5 * volume - 2 * np.pi * 1e4 * 10 * 1000 * squared)
    assert transports.heat_transport("global")[10:-10] == pytest.approx(watts / 1e15, abs=0.04)


def test_the_real_sections_run_from_coast_to_coast(two_degree_grid):
    model = Model(two_degree_grid)
    Simulation(model).advance(6)
    transports = Transports(model, {})
    through, psi = transports.sections(), transports.barotropic_streamfunction()

    def on_coast(*place):
        edges = model.grid.mesh.edges
        coast = edges.nodes[edges.interior :, 0]
        return psi[coast[np.argmax(model.grid.mesh.nodes[coast] @ to_xyz(*place))]]

    america, asia = on_coast(-60, -10), on_coast(90, 40)
    assert 110 < through["drake"] < 190
    assert through["drake"] == pytest.approx(on_coast(0, -90) - america)
    assert 5 < through["indonesian"] < 25
    assert through["indonesian"] == pytest.approx(asia - on_coast(133, -24))
    assert 0.3 < through["bering"] < 3
    assert through["bering"] == pytest.approx(america - asia)
    # The Atlantic's walls hold if all that leaves it southward is what Bering Strait lets in.
    overturning = transports.overturning("atlantic")[:, (LATITUDES > -33) & (LATITUDES < 60)]
    deepest = np.isfinite(overturning).sum(axis=0) - 1
    net = overturning[deepest, np.arange(deepest.size)]
    assert net == pytest.approx(-through["bering"], abs=1e-6)
