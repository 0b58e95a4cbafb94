import json

import netCDF4
import numpy as np
import pytest
import xarray
from oceans import INVISCID, aquaplanet, contents, frozen_model, icy_model, rough_grid

import stuhne
from stuhne.constants import DECIBARS_PER_METRE, GRAVITY, REFERENCE_DENSITY
from stuhne.diagnostics.sorted_energy import potential_energies
from stuhne.settings import read_settings
from stuhne_base.errors import InputError

TIGHT = stuhne.Solver(tolerance=1e-12)
SEAWATER = [stuhne.UnescoEquationOfState(), stuhne.Teos10EquationOfState()]


def budget_of(model, steps=6, **timing):
    timing = {"step": "6h", "output": stuhne.Output(energy="mechanical"), **timing}
    simulation = stuhne.Simulation(model, solver=TIGHT, **timing)
    simulation.advance(steps)
    return simulation, simulation.mechanical_energy_budget()


def lines(budget):
    return {name: each for name, each in budget.items() if name not in ("change", "residual")}


def test_the_climate_closes_and_would_not_without_any_one_line():
    changes = ["mesh.level=2", "solver.tolerance=1e-12", "time.wave_speed=3", "time.step=2d"]
    simulation = read_settings("global-climate", changes).simulation()
    simulation.advance(12)
    budget = simulation.mechanical_energy_budget()
    largest = max(map(abs, lines(budget).values()))
    assert simulation.summary()["mechanical_energy_residual"] == abs(budget["residual"]) / largest
    assert abs(budget["residual"]) < 1e-8 * largest
    assert min(map(abs, lines(budget).values())) > 1e-7 * largest
    asked = "surface_fluxes sea_ice restoring vertical_mixing convection gm redi numerical_mixing"
    assert {*asked.split(), "long_step", "convection_cabbeling"} <= budget.keys()
    assert budget["vertical_mixing"] > 0 > max(budget["gm"], budget["vertical_mixing_cabbeling"])


def everything(**physics):
    sponge = stuhne.Sponge(box=(0, 120, -40, 40), velocity=True, targets={"salinity": 33})
    parts = {
        "restoring": stuhne.Restoring(salinity=stuhne.SurfaceField(piston_velocity=1e-5)),
        "freshwater_flux": stuhne.SurfaceField(value=1e-3),
        "freezing": stuhne.FreezingLimit(),
        "eddies": stuhne.GentMcWilliamsRedi(),
        "biharmonic": stuhne.BiharmonicViscosity(),
        "sponges": {"rim": sponge},
        "tracers": {"dye": stuhne.Tracer(initial=1)},
        "sources": {"temperature": lambda model, time: 1e-7},
    }
    return icy_model(**parts | physics)


@pytest.mark.parametrize(
    ("surface", "advection", "scheme"),
    [
        (stuhne.RigidLid(), stuhne.CentredTransport(), "staggered"),
        (stuhne.LinearFreeSurface(), stuhne.CentredTransport(), "first-order"),
        (stuhne.LinearFreeSurface(), stuhne.FluxCorrectedTransport(), "total-energy"),
        (stuhne.ZStarFreeSurface(), stuhne.CentredTransport(), "staggered"),
        (stuhne.ZStarFreeSurface(), stuhne.FluxCorrectedTransport(), "staggered"),
    ],
)
def test_any_run_closes(surface, advection, scheme):
    model = everything(free_surface=surface, tracer_advection=advection)
    _, budget = budget_of(model, 3, scheme=scheme, step="1h", damped_steps=1)
    assert abs(budget["residual"]) < 1e-8 * max(map(abs, lines(budget).values()))
    assert {"sponges_rim", "sources_temperature", "SlabIce_components_0"} <= budget.keys()


def test_the_budget_changes_nothing_else():
    models = [frozen_model(tracer_advection=stuhne.FluxCorrectedTransport()) for _ in range(2)]
    budget_of(models[0], 3)
    plain = stuhne.Simulation(models[1], solver=TIGHT, step="6h")
    plain.advance(3)
    assert np.array_equal(models[0].state.tracers, models[1].state.tracers)
    assert not any("mechanical" in name for name in plain.summary())
    with pytest.raises(InputError, match="mechanical"):
        plain.mechanical_energy_budget()


def linear_model():
    return frozen_model(
        equation_of_state=stuhne.LinearEquationOfState(),
        tracer_advection=stuhne.FluxCorrectedTransport(order=3),
        eddies=stuhne.GentMcWilliamsRedi(bounded=True),
    )


def test_with_linear_density_redis_line_is_of_first_order_in_the_step():
    """Its implicit part mixes the step's other changes."""
    long, brief = (budget_of(linear_model(), step=step)[1] for step in ("2h", "10min"))
    assert 0 < abs(brief["redi"] / brief["gm"]) < abs(long["redi"] / long["gm"]) / 12**0.9


@pytest.mark.parametrize("bounded", [False, True])
def test_gm_alone_leaves_nothing_to_redi(bounded):
    eddies = stuhne.GentMcWilliamsRedi(isopycnal_diffusivity=0, bounded=bounded)
    budget = budget_of(frozen_model(eddies=eddies), step="5d")[1]
    assert abs(budget["redi"]) < 1e-8 * abs(budget["gm_cabbeling"])


def test_linear_density_has_no_cabbeling_and_the_lines_that_it_had():
    simulation, budget = budget_of(linear_model(), step="5d")
    earlier = simulation.diagnostics()
    of_cabbeling = [name for name in budget if "cabbeling" in name]
    assert len(of_cabbeling) == 4
    for name in *of_cabbeling, "horizontal_diffusion":
        assert abs(budget[name]) < 1e-8 * abs(budget["gm"]), name
    for name, key in ("gm", "eddies"), ("convection", "convection"), ("downslope", "downslope"):
        assert budget[name] == pytest.approx(earlier[f"potential_{key}"], rel=1e-8)


@pytest.mark.parametrize("equation", SEAWATER)
def test_the_enthalpy_is_the_integral_of_the_equation_of_state(equation):
    grid = aquaplanet(0, [0, 200, 5000, 6000])
    enthalpy = stuhne.Model(grid, equation_of_state=equation, **INVISCID).buoyancy.enthalpy
    water = grid.cell_field(2)
    water[:] = np.random.default_rng(0).uniform([-2, 32], [30, 38], (20, 2)).T[..., None]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    for level, depth in enumerate(grid.depths):
        pressures = DECIBARS_PER_METRE * depth * (1 + nodes) / 2
        excess = [
            equation.density(*water[..., 0], p) - equation.density(10, 35, p) for p in pressures
        ]
        mean = weights @ excess / 2 + equation.density(10, 35, 0) - REFERENCE_DENSITY
        found = -REFERENCE_DENSITY / GRAVITY / depth * enthalpy.in_prisms(water)[:, level]
        assert found == pytest.approx(mean, abs=4e-3)  # kg/m³: the accuracy of UNESCO's own fit


@pytest.mark.parametrize("surface", [stuhne.RigidLid(), stuhne.LinearFreeSurface()])
def test_with_linear_density_the_enthalpy_pushes_as_the_pressure_does(surface):
    flows = []
    for exact in False, True:
        physics = INVISCID | {"hydrography": stuhne.Front(), "free_surface": surface}
        linear = stuhne.LinearEquationOfState()
        model = stuhne.Model(rough_grid(partial=True), equation_of_state=linear, **physics)
        budget_of(model, 2, step="1h", scheme="total-energy", conserve_enthalpy=exact)
        flows.append(model.state.velocity)
    assert abs(flows[1] - flows[0]).max() < 1e-8 * abs(flows[0]).max()


def test_exact_conservation_is_refused_where_it_would_not_hold():
    with pytest.raises(InputError, match="total-energy"):
        stuhne.Simulation(icy_model(), conserve_enthalpy=True)
    model = icy_model(free_surface=stuhne.ZStarFreeSurface())
    with pytest.raises(InputError, match="linear or rigid-lid"):
        stuhne.Simulation(model, scheme="total-energy", conserve_enthalpy=True)


def test_a_level_ocean_has_no_available_energy_over_any_floor():
    model = stuhne.Model(rough_grid(partial=True), hydrography=stuhne.Thermocline())
    model.equation_of_state = stuhne.LinearEquationOfState()
    available, background, _ = potential_energies(model, model.state.tracers)
    assert abs(available) < 1e-12 * abs(background)


def test_what_the_user_changes_has_its_line():
    simulation, _ = budget_of(model := icy_model(), 2)
    model.set(temperature=model.state.tracers[0, :, : model.grid.levels] + 1)
    model.equation_of_state = stuhne.LinearEquationOfState()
    simulation.advance(2)
    budget = simulation.mechanical_energy_budget()
    assert abs(budget["residual"]) < 1e-8 * abs(budget["wind"]) < abs(budget["set_by_user"])


def cycling(folder, duration, model=None, energy="cycle", **more):
    output = stuhne.Output(energy=energy, mean_interval="3d", diagnostics_interval="3d")
    settings = {"step": "6h", "solver": TIGHT, "output": output, "folder": folder, **more}
    model = model or everything(tracer_advection=stuhne.FluxCorrectedTransport())
    return stuhne.Simulation(model, duration=duration, **settings).run(progress=False)


def test_the_maps_sum_to_their_lines_and_a_resumed_run_is_the_same(tmp_path):
    cycling(tmp_path / "whole", "5d")
    cycling(tmp_path / "broken", "4d")
    cycling(tmp_path / "broken", "5d", resume=True)
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")
    energy, totals = (
        xarray.load_dataset(tmp_path / "whole" / name, decode_times=False)
        for name in ("energy.nc", "diagnostics.nc")
    )
    mapped = [name[6:-9] for name in energy if name.endswith("_per_area")]
    wanted = "wind bottom_drag divergence_damping numerical_mixing gm sponge_rim"
    assert {*wanted.split(), *(f"{e}_viscosity" for e in ("horizontal", "biharmonic"))} <= {*mapped}
    for line in mapped:
        power = np.diff(totals[f"mechanical_energy_{line}"]) / np.diff(totals.time)
        summed = energy[f"power_{line}_per_area"].astype(float) @ energy.face_area
        assert energy[f"power_{line}"].values == pytest.approx(power, rel=1e-9)
        assert summed.values == pytest.approx(power, rel=1e-5), line
    assert energy.power_horizontal_viscosity_per_area.max() <= 0


def test_the_budget_can_start_and_take_other_water_on_resuming(tmp_path):
    cycling(tmp_path, "1d", icy_model(), energy="kinetic")
    assert cycling(tmp_path, "2d", icy_model(), resume=True)["mechanical_energy_residual"] < 1e-8
    other = icy_model(equation_of_state=stuhne.Teos10EquationOfState())
    budget = cycling(tmp_path, "3d", other, resume=True)["mechanical_energy_budget_j"]
    assert abs(budget["residual"]) < 1e-7 * abs(budget["wind"]) < abs(budget["on_resuming"])


def test_each_reservoir_changes_by_its_arrows(tmp_path, monkeypatch):
    monkeypatch.setattr("stuhne.diagnostics.energy_cycle.SAMPLE_EVERY", 1)
    grid = aquaplanet(2, [0, 300, 1000, 2000])
    physics = INVISCID | {"wind": stuhne.JetWind(), "hydrography": stuhne.Front()}
    linear, advection = stuhne.LinearEquationOfState(), stuhne.VectorInvariantAdvection()
    model = stuhne.Model(grid, equation_of_state=linear, advection=advection, **physics)
    model.set(temperature=lambda x, y, z: 15 + 5 * np.cos(np.radians(x + 2 * y)) - z / 200)
    before = potential_energies(model, model.state.tracers)[0]
    cycling(tmp_path, "3d", model, step="2h", scheme="total-energy", wave_speed=0)
    with netCDF4.Dataset(tmp_path / "energy.nc") as file:
        energy = {name: float(each[0]) for name, each in file.variables.items() if each.ndim == 1}
    seconds = 3 * 86400
    converted = energy["available_to_mean"] + energy["available_to_eddy"]
    stressed = energy["stress_to_mean"] + energy["stress_to_eddy"]
    assert (converted + stressed) * seconds == pytest.approx(model.kinetic_energy, rel=1e-8)
    lost = before - potential_energies(model, model.state.tracers)[0]
    assert (converted + energy["available_to_background"]) * seconds == pytest.approx(
        lost, rel=0.02
    )
    assert 0 < energy["eddy_kinetic_energy"] < model.kinetic_energy


def test_the_sampled_arrows_count_a_first_overturning_once(tmp_path):
    physics = INVISCID | {"convection": stuhne.ConvectiveAdjustment()}
    model = stuhne.Model(aquaplanet(1, [0, 300, 1000, 2000]), **physics)
    model.set(temperature=lambda x, y, z: 5 + z / 200, salinity=35)
    cycling(tmp_path, "15h", model, step="1h")
    energy = stuhne.open(tmp_path, "energy").isel(time=0)
    sampled = energy.available_by_convection + energy.background_by_convection
    summed = energy.power_convection + energy.power_convection_cabbeling
    assert 14.5 * float(sampled) == pytest.approx(15 * float(summed))  # tracers lag half a step
    assert summed < 0


def test_the_mean_flow_gains_what_its_conversions_give(tmp_path, monkeypatch):
    """With no friction, ρ₀ū·Δu over the interval is the sum of the three arrows at the mean."""
    monkeypatch.setattr("stuhne.diagnostics.energy_cycle.SAMPLE_EVERY", 1)
    physics = INVISCID | {
        "wind": stuhne.JetWind(stress=1),
        "hydrography": stuhne.Front(warm=6, cold=4),
    }
    model, flows = stuhne.Model(rough_grid(), **physics), [0.0]
    settings = {"output": stuhne.Output(energy="cycle"), "wave_speed": 0, "damped_steps": 0}
    simulation = stuhne.Simulation(
        model, step="1h", duration="1d", solver=TIGHT, folder=tmp_path, **settings
    )
    simulation.run(False, lambda _: flows.append(model.state.velocity.copy()))
    mean = (sum(flows) - flows[-1] / 2) / 24
    with netCDF4.Dataset(tmp_path / "energy.nc") as file:
        gained, pushed, lost = (
            float(file[name][0]) for name in ("stress_to_mean", "available_to_mean", "mean_to_eddy")
        )
    rate = REFERENCE_DENSITY * model.grid.inner(mean, flows[-1]) / 86400
    assert gained + pushed - rate == pytest.approx(lost, rel=1e-5)


def test_the_report_has_the_cycle_and_its_maps(command, tmp_path):
    sets = "--set mesh.level=2 --set time.duration=3d --set output.energy=cycle"
    assert command(f"run global-2deg {sets} --out here")[0] == 0
    report = (tmp_path / "here" / "report.html").read_text()
    assert 'alt="energy-cycle"' in report
    assert 'alt="energy-maps"' in report
    assert (
        json.loads((tmp_path / "here/summary.json").read_text())["mechanical_energy_residual"]
        < 1e-4
    )
