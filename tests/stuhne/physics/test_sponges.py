import gsw
import numpy as np
import pytest
from oceans import INVISCID, aquaplanet

import stuhne
from lonlat.sphere import EARTH_RADIUS
from stuhne import InputError, Sponge
from stuhne.settings import read_settings
from stuhne_base.toml import to_toml

NO_BUOYANCY = stuhne.LinearEquationOfState(thermal_expansion=0, haline_contraction=0)
LEVELS = [0, 100, 300, 600]


def still(grid, sponges, **physics):
    own = {"hydrography": lambda mesh, depths, levels: (20, 35), "equation_of_state": NO_BUOYANCY}
    return stuhne.Model(grid, **INVISCID | own | physics, rotation=None, sponges=sponges)


def advance(model, steps=1):
    solver = stuhne.Solver(tolerance=1e-12)
    simulation = stuhne.Simulation(model, step="1d", scheme="first-order", solver=solver)
    simulation.advance(steps)
    return simulation.diagnostics()


def rates(grid, **settings):
    """The rate in each prism as a share of the full one, from the decay of a misfit."""
    model = still(grid, {"one": Sponge(timescale="1d", **settings)})
    model.set(temperature=21)
    advance(model)
    return -np.log(model.temperature - 20)


def plane(periodic):
    return stuhne.Grid(stuhne.rectangular_mesh(1e6, 1e6, 5e4, periodic), [0, 100], 100)


def test_a_box_and_a_polygon_cross_the_date_line_and_keep_to_their_depths():
    grid = aquaplanet(2, LEVELS)
    lon, lat = grid.mesh.lonlat
    inside = ((lon > 141) | (lon < -151)) & (lat > -33) & (lat < 47)
    corners = [(141, -33), (-151, -33), (-151, 47), (141, 47)]
    for region in {"box": (141, -151, -33, 47)}, {"box": (141, 209, -33, 47)}, {"polygon": corners}:
        found = rates(grid, depths=(100, "0.3km"), **region)
        assert found == pytest.approx(np.outer(inside, [0, 1, 0]), abs=1e-12)


def test_the_rate_rises_from_the_open_rim_alone():
    """The rim is known at points under a side apart, so within (side/2)²/2d at a distance d."""
    grid = plane("none")
    _, y = grid.mesh.coordinates
    found = rates(grid, box=(0, 1e6, 6.1e5, 1e6), width="300km")[:, 0]
    assert found == pytest.approx(np.clip((y - 6.1e5) / 3e5, 0, 1), abs=25e3 / 3e5)
    assert found[y > 7.1e5] == pytest.approx(np.minimum((y[y > 7.1e5] - 6.1e5) / 3e5, 1), abs=0.011)

    grid = aquaplanet(3)
    beyond = np.radians(-40 - grid.mesh.lonlat[1]) * EARTH_RADIUS
    found = rates(grid, box=(-180, 180, -90, -40), width="4000km")[:, 0]
    assert not found[beyond < 0].any()
    assert found[beyond > 2e6] == pytest.approx(np.minimum(beyond[beyond > 2e6] / 4e6, 1), abs=0.02)


@pytest.mark.parametrize("west", [9.1e5, -0.9e5])
def test_a_box_crosses_the_seam_of_a_channel(west):
    grid = plane("x")
    depth = 3e5 - abs((grid.mesh.coordinates[0] + 2.9e5) % 1e6 - 5e5)
    found = rates(grid, box=(west, 5.1e5, 0, 1e6), width="400km")[:, 0]
    assert not found[depth < 0].any()
    assert found[depth > 5e4] == pytest.approx(depth[depth > 5e4] / 4e5, abs=0.016)


def test_overlapping_sponges_far_faster_than_the_step_do_not_overshoot_and_are_booked():
    fast = {"timescale": "1min", "targets": {"salinity": 30, "dye": 2}}
    sponges = {"a": Sponge(**fast), "b": Sponge(**fast), "c": Sponge(tracers=["temperature"])}
    model = still(aquaplanet(1, LEVELS), sponges, tracers={"dye": stuhne.Tracer()})
    model.set(temperature=25)
    now, volume = advance(model, 3), model.grid.integral(model.grid.wet)
    assert (model.salinity == 30).all()
    assert model.temperature == pytest.approx(20 + 5 * np.exp(-0.1), abs=1e-12)
    assert (now["dye_sponge_a"], now["dye_sponge_b"]) == pytest.approx((2 * volume, 0))
    assert "heat_sponge_a" not in now
    assert max(now[f"{each}_budget_residual"] for each in ("heat", "salt", "dye")) < 1e-14


@pytest.mark.parametrize(("timescale", "left"), [("2d", np.exp(-1)), ("1s", 0)])
def test_the_flow_decays_exactly_at_any_step_and_its_work_is_booked(timescale, left):
    sponge = Sponge(timescale=timescale, tracers=[], velocity=True, targets={"north": 0.01})
    model = still(plane("xy"), {"all": sponge})
    model.set(east=0.02)
    start, now = model.kinetic_energy, advance(model, 2)
    east, north, _ = model.velocity
    assert east == pytest.approx(0.02 * left, abs=1e-10)
    assert north == pytest.approx(0.01 * (1 - left), abs=1e-10)
    assert now["work_sponge_all"] == pytest.approx(now["kinetic_energy"] - start, rel=1e-9)


def test_values_are_converted_under_teos_10():
    sponge = Sponge(timescale="1s", targets={"temperature": 4, "salinity": 30})
    model = still(aquaplanet(0), {"all": sponge}, equation_of_state=stuhne.Teos10EquationOfState())
    advance(model)
    assert model.salinity == pytest.approx(gsw.SR_from_SP(30))
    assert model.temperature == pytest.approx(gsw.CT_from_pt(gsw.SR_from_SP(30), 4))


def test_the_long_step_term_allows_for_the_water_that_a_sponge_brings():
    def wave_speed(**sponges):
        physics = {"wind": None, "restoring": None, "hydrography": stuhne.Thermocline()}
        model = stuhne.Model(aquaplanet(2, LEVELS), sponges=sponges, **physics)
        model.set(temperature=10)
        return stuhne.Simulation(model, step="30d").plan.wave_speed

    assert wave_speed(north=Sponge(box=(0, 360, 60, 90))) > 10 * wave_speed() + 0.5


def test_a_run_file_names_its_sponges(tmp_path):
    changes = ["mesh.level=2", "forcing.sponges.south.box=[0, 360, -90, -50]"]
    settings = read_settings("global-2deg", [*changes, "forcing.sponges.south.targets.salinity=34"])
    (tmp_path / "run.toml").write_text(to_toml(settings))
    assert read_settings(tmp_path / "run.toml") == settings
    assert "salt_sponge_south" in settings.model().assembly.lines
    with pytest.raises(InputError, match=r"Did you mean forcing.sponges.south.timescale"):
        read_settings("global-2deg", ["forcing.sponges.south.time_scale=3d"])
    with pytest.raises(InputError, match="under a name of your own"):
        read_settings("global-2deg", ["forcing.sponges.timescale=3d"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"box": (1, 2, 1, 2)}, "no wet prism"),
        ({"depths": (700, 900)}, "no wet prism"),
        ({"depths": (-300, 0)}, "count down"),
        ({"box": (0, 9, 50, 40)}, "in that order"),
        ({"box": (0, 1e6, 0, 1e6)}, "not on the globe"),
        ({"polygon": [(0, 70), (120, 70), (240, 70)]}, "round a pole"),
        ({"box": (0, 9, 0, 9), "polygon": [(0, 0), (9, 0), (0, 9)]}, "give one of them"),
        ({"width": "100km"}, "no rim"),
        ({"tracers": []}, "restores nothing"),
        ({"targets": {"salt": 35}}, "Choose from: temperature, salinity, dye"),
        ({"tracers": ["dye"]}, "needs a target for dye"),
        ({"tracers": ["salinity"], "targets": {"temperature": 4}}, "add it to tracers"),
        ({"targets": {"east": 1}}, "set velocity"),
        ({"targets": {"temperature": 280}}, "give from"),
        ({}, "needs a target for temperature"),
    ],
)
def test_a_sponge_that_cannot_act_is_refused(settings, message):
    physics = {"hydrography": None, "tracers": {"dye": stuhne.Tracer()}}
    with pytest.raises(InputError, match=message):
        still(aquaplanet(1, LEVELS), {"one": Sponge(**settings)}, **physics)
