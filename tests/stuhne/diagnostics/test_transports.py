import numpy as np
import pytest
from oceans import INVISCID, aquaplanet, rough_grid

from lonlat.sphere import to_xyz
from stuhne import (
    ConstantHorizontalMixing,
    GentMcWilliamsRedi,
    LinearEquationOfState,
    Model,
    Simulation,
    Solver,
)
from stuhne.constants import JOULES_PER_DEGREE
from stuhne.diagnostics.transports import LATITUDES, Transports
from stuhne.output.transport_entries import transport_entries

RADIUS = 6371e3


def measured(transports):
    return {name: entry.values for name, entry in transport_entries(transports).items()}


def test_solid_rotation_has_its_transport_and_streamfunction():
    model = Model(aquaplanet(4), **INVISCID)
    model.set(east=lambda lon, lat, depth: 0.01 * np.cos(np.radians(lat)))
    transports = Transports(model, {"meridian": [(10, -90), (10, 0), (10, 90)]})
    total = 2 * 0.01 * RADIUS * 1000 / 1e6
    assert measured(transports)["transport_meridian"] == pytest.approx(total, rel=0.01)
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
    overturning = measured(transports)["overturning_global"][:, 10:-10]
    assert overturning[1] == pytest.approx(volume / 1e6, abs=0.2)
    assert abs(overturning[[0, 2]]).max() < 1e-10
    watts = JOULES_PER_DEGREE * (5 * volume - 2 * np.pi * 1e4 * 10 * 1000 * squared)
    assert measured(transports)["heat_transport_global"][10:-10] == pytest.approx(
        watts / 1e15, abs=0.04
    )


def test_the_real_sections_run_from_coast_to_coast(two_degree_grid):
    model = Model(two_degree_grid)
    Simulation(model).advance(6)
    transports = Transports(model, {})
    now, psi = measured(transports), transports.barotropic_streamfunction()
    through = {name: now[f"transport_{name}"] for name in transports.sections}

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
    overturning = measured(transports)["overturning_atlantic"][
        :, (LATITUDES > -33) & (LATITUDES < 60)
    ]
    deepest = np.isfinite(overturning).sum(axis=0) - 1
    net = overturning[deepest, np.arange(deepest.size)]
    assert net == pytest.approx(-through["bering"], abs=1e-6)


def tilted(**physics):
    model = Model(rough_grid(partial=True), **INVISCID | physics, rotation=None)
    model.set(
        temperature=lambda lon, lat, depth: 25 * np.cos(np.radians(lat)) * np.exp(-depth / 900),
        salinity=lambda lon, lat, depth: 35 + np.sin(np.radians(lon + 2 * lat)) * 0.999**depth,
    )
    return model


@pytest.mark.parametrize(
    ("part", "physics"),
    [
        ("gm", {"eddies": GentMcWilliamsRedi(isopycnal_diffusivity=0)}),
        ("redi", {"eddies": GentMcWilliamsRedi(thickness_diffusivity=0)}),
        ("diffusion", {"horizontal_mixing": ConstantHorizontalMixing()}),
    ],
)
def test_each_part_is_the_heat_and_salt_that_a_step_moves(part, physics):
    model = tilted(**physics)
    grid, before = model.grid, model.state.tracers.copy()
    now = measured(Transports(model, {}))
    Simulation(model, step=600, scheme="first-order", solver=Solver(tolerance=1e-13)).advance()
    gained = grid.cell_area * grid.prisms.over_depth(model.state.tracers - before) / 600
    heat, salt = gained @ (grid.mesh.lonlat[1][:, None] > LATITUDES)
    watts = JOULES_PER_DEGREE * heat / 1e15
    assert abs(watts).max() > 0.01
    for name in "heat_transport_global", f"heat_transport_global_{part}":
        assert now[name] == pytest.approx(watts, abs=1e-5 * abs(watts).max())
    fresh = -salt / 35e6
    assert now["freshwater_transport_global"] == pytest.approx(fresh, abs=1e-5 * abs(fresh).max())


def test_the_eddy_induced_overturning_is_kappa_times_the_slope():
    eddies, linear = GentMcWilliamsRedi(eddy_radius=0), LinearEquationOfState()
    grid = aquaplanet(4, range(0, 1001, 200))
    model = Model(grid, **INVISCID, eddies=eddies, equation_of_state=linear)
    model.set(temperature=lambda lon, lat, depth: 10 * np.sin(np.radians(lat)) - 0.01 * depth)
    now, cosine = measured(Transports(model, {})), np.cos(np.radians(LATITUDES[20:-20]))
    # Light water spreads over heavy, and so southward on top.
    exact = -1000 * (10 * cosine / RADIUS / 0.01) * 2 * np.pi * RADIUS * cosine / 1e6
    for name in "overturning_global", "overturning_global_gm":
        assert now[name][1:-1, 20:-20] == pytest.approx(np.tile(exact, (4, 1)), abs=0.03 * 6.3)
        assert abs(now[name][[0, -1], 20:-20]).max() < 1e-12


def test_a_two_layer_exchange_by_density_and_by_direction():
    model = Model(aquaplanet(4, [0, 500, 1000]), **INVISCID)
    model.set(
        north=lambda lon, lat, depth: np.where(depth < 500, 1e-3, -1e-3) * np.cos(np.radians(lat)),
        temperature=[15, 2],
        salinity=[36, 35],
    )
    ring = [(lon, 1) for lon in range(0, -361, -5)]
    light, heavy = model.equation_of_state.density([15, 2], [36, 35], 2000) - 1000
    classes = [light - 0.01, light + 0.01, heavy - 0.01, heavy + 0.01]
    now = measured(Transports(model, {"ring": ring}, densities=classes))
    in_depth = now["overturning_global"][1, 10:-10]
    expected = np.outer([0, 1, 1, 0], in_depth)
    assert now["overturning_in_density_global"][:, 10:-10] == pytest.approx(expected, abs=1e-10)
    exchange = 2 * np.pi * RADIUS * 1e-3 * 500
    found = [now[f"section_ring_{each}"] for each in ("positive", "negative", "heat", "salt")]
    exact = [1e-6, -1e-6, 13 * JOULES_PER_DEGREE / 1e15, 1.025]
    assert found == pytest.approx(exchange * np.array(exact), rel=0.02)


def test_the_atlantic_is_measured_only_where_a_coarse_mesh_gives_it_walls(coarse_grid):
    model = Model(coarse_grid)
    Simulation(model).advance(2)
    now = measured(Transports(model, {}))
    overturning = now["overturning_atlantic"][:, LATITUDES < 55]
    defined = overturning[:, np.isfinite(overturning[0])]
    assert defined.shape[1] > 75
    net = defined[np.isfinite(defined).sum(axis=0) - 1, np.arange(defined.shape[1])]
    assert net == pytest.approx(-now["transport_bering"], abs=1e-6)
