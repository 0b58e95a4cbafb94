import tracemalloc
from unittest.mock import patch

import numba
import numpy as np
import pytest
from oceans import (
    BACKENDS,
    INVISCID,
    aquaplanet,
    needs_petsc,
    random_cells,
    random_flow,
    rough_grid,
)

import stuhne
from stuhne import Model, RunError, Simulation, Solver
from stuhne.stepping import momentum_operator
from stuhne.verification.tools import NO_BUOYANCY, bare_model, plain_steps


def run(model, **settings):
    simulation = Simulation(model, **settings)
    return simulation, simulation.run(progress=False)


@pytest.mark.parametrize("scheme", ["staggered", "first-order"])
def test_inviscid_flow_keeps_its_energy_and_tracer_variance(scheme):
    grid, rng = rough_grid(), np.random.default_rng(1)
    passive = stuhne.LinearEquationOfState(thermal_expansion=0, haline_contraction=0)
    model = Model(grid, **INVISCID, equation_of_state=passive)
    model.set(temperature=rng.normal(size=(len(grid.mesh), grid.levels)))
    model.state.velocity[:] = start = 0.2 * random_flow(grid, rng, under_lid=True)
    energy, variance = model.kinetic_energy, grid.integral(model.state.tracers[0] ** 2)
    run(model, step="6h", duration="20d", scheme=scheme, solver=Solver(tolerance=1e-13))
    assert abs(model.state.velocity - start).max() > 0.1
    assert model.kinetic_energy == pytest.approx(energy, rel=1e-11)
    assert grid.integral(model.state.tracers[0] ** 2) == pytest.approx(variance, rel=1e-12)
    assert np.nanmax(abs(model.salinity - 35)) < 1e-11


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-12])
def test_the_forced_budgets_close(coarse_grid, backend, tolerance):
    solver = Solver(tolerance=tolerance, backend=backend)
    simulation, summary = run(Model(coarse_grid), duration="20d", wave_speed=4, solver=solver)
    budget = simulation.energy_budget()
    assert all(
        abs(joules) > 1e-3 * budget["wind"] for name, joules in budget.items() if name != "residual"
    )
    assert summary["energy_budget_residual"] < tolerance
    assert summary["heat_budget_residual"] < 1e-14
    assert summary["salt_budget_residual"] < 1e-14
    now = simulation.diagnostics()
    assert abs(now["heat_restored"]) > 1e-8 * now["heat"]


def test_the_budget_closes_under_off_centred_viscosity(coarse_grid):
    model = Model(
        coarse_grid, vertical_mixing=stuhne.ConstantVerticalMixing(viscosity=5, diffusivity=5)
    )
    _, summary = run(model, duration="10d", solver=Solver(tolerance=1e-10))
    assert summary["energy_budget_residual"] < 1e-9
    assert summary["heat_budget_residual"] < 1e-14
    assert summary["iterations_per_step"] < 160


def test_tracers_that_outrun_the_sweeps_are_finished_by_gmres():
    grid, rng = rough_grid(), np.random.default_rng(2)
    model = bare_model(grid, equation_of_state=NO_BUOYANCY, rotation=None)
    model.state.tracers[:] = 10 * grid.wet + random_cells(grid, rng, 2)
    model.state.velocity[:] = 5 * random_flow(grid, rng, under_lid=True)
    variance = grid.integral(model.state.tracers[0] ** 2)
    simulation = plain_steps(model, 86400, 1e-11)
    with patch.object(Solver, "krylov", autospec=True, side_effect=Solver.krylov) as made:
        simulation.advance(2)
    assert "tracer" in [call.args[1] for call in made.call_args_list]
    assert grid.integral(model.state.tracers[0] ** 2) == pytest.approx(variance, rel=1e-11)
    assert simulation.summary()["heat_budget_residual"] < 1e-14


def test_the_threads_change_no_bit():
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("there is only one thread")
    grid, states = stuhne.Grid(stuhne.icosahedral_mesh(4)), []
    for threads in 2, 1:
        numba.set_num_threads(threads)
        model = Model(grid)
        Simulation(model).advance(2)
        states.append(model.state.velocity.tobytes() + model.state.tracers.tobytes())
    assert states[0] == states[1]


@needs_petsc  # SciPy's GMRES allocates its basis for each solve
def test_a_step_of_a_day_takes_few_iterations_and_allocates_no_field(two_degree_grid):
    model = Model(two_degree_grid)
    simulation = Simulation(model)
    simulation.advance(5)
    tracemalloc.start()
    iterations = simulation.advance()["momentum_iterations"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < model.state.tracers[0].nbytes
    assert iterations <= 12


def test_the_budget_exposes_advection_that_does_work(coarse_grid, monkeypatch):
    class Flat(momentum_operator.AdvectingFlow):
        def prepare(self, u, rain):
            self.flow = self.flow._replace(u=u)

    monkeypatch.setattr(momentum_operator, "AdvectingFlow", Flat)
    _, summary = run(Model(coarse_grid), duration="20d", solver=Solver(tolerance=1e-10))
    assert summary["energy_budget_residual"] > 1e-6


@needs_petsc
def test_the_two_back_ends_agree(coarse_grid):
    states = []
    for backend in "petsc", "scipy":
        model = Model(coarse_grid)
        _, summary = run(model, duration="10d", solver=Solver(tolerance=1e-11, backend=backend))
        assert summary["backend"] == backend
        states.append(model.state)
    assert states[0].velocity == pytest.approx(states[1].velocity, abs=1e-10)
    assert states[0].tracers == pytest.approx(states[1].tracers, abs=1e-10)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_solve_that_does_not_converge_stops_the_run(coarse_grid, backend):
    model = Model(coarse_grid)
    with pytest.raises(RunError, match=r"0001-01-01.*did not converge.*max_iterations"):
        run(model, solver=Solver(max_iterations=2, tolerance=1e-12, backend=backend))
    assert model.state.steps == 0
    assert np.array_equal(model.state.tracers, model.climatology)


def test_a_blow_up_says_where(coarse_grid):
    with pytest.raises(RunError, match=r"blown up.*m/s at [\d.]+°[EW] [\d.]+°[NS], .* m deep"):
        run(Model(coarse_grid, divergence_damping=None), step="3d", wave_speed=0, speed_limit=5)


def test_long_steps_give_the_answer_of_short_ones(coarse_grid):
    long, short = (run(Model(coarse_grid), duration="60d", step=step)[1] for step in ("1d", "4h"))
    for name in "kinetic_energy_j", "drake_sv", "amoc_26n_sv":
        assert long[name] == pytest.approx(short[name], rel=0.02)
    assert long["iterations_per_step"] < 8


def test_the_automatic_step_follows_the_mesh_and_the_scheme(two_degree_grid):
    model = Model(two_degree_grid)
    plan = Simulation(model).plan
    assert (plan.step, plan.damped_steps) == (86400, 4)
    assert 3.4 < plan.wave_speed < 4
    short = Simulation(model, scheme="first-order").plan
    assert 3600 <= short.step <= 7200
    assert (short.wave_speed, short.damped_steps) == (0, 0)
    assert Simulation(Model(aquaplanet(6), **INVISCID)).plan.step == 43200


def test_sea_level_balances_a_zonal_flow():
    model = Model(aquaplanet(4), **INVISCID)
    model.set(east=lambda lon, lat, depth: 0.1 * np.cos(np.radians(lat)))
    height = Simulation(model, step="1h")._stepper.sea_level()
    sine = model.grid.mesh.centres[:, 2]
    expected = 6371e3 * 7.292e-5 * 0.1 / 9.81 * (1 / 3 - sine**2)
    assert height == pytest.approx(expected, abs=0.01 * np.ptp(expected))
