"""The Python interface: whatever it is given takes effect, or is refused in one message."""

import inspect

import numpy as np
import pytest
from oceans import INVISCID, rough_grid

import stuhne
from stuhne import Grid, InputError, Model, Simulation

MESH = stuhne.icosahedral_mesh(1)
IDEAL = {"wind": stuhne.JetWind(), "hydrography": stuhne.Front()}


@pytest.fixture(scope="module")
def grid():
    return rough_grid()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"tracer_advection": "flux-corrected"}, "stuhne.FluxCorrectedTransport"),
        ({"tracer_advection": stuhne.FluxCorrectedTransport}, "the class FluxCorrectedTransport"),
        ({"advection": None}, "advection is None"),
        ({"free_surface": "z-star"}, "stuhne.ZStarFreeSurface"),
        ({"convection": True}, "convection is True"),
        ({"eddies": stuhne.ConvectiveAdjustment()}, "stuhne.GentMcWilliamsRedi"),
        ({"vertical_mixing": stuhne.FreezingLimit()}, "not a VerticalMixing"),
        ({"heat_flux": 100}, "stuhne.SurfaceField"),
        ({"wind": 0.1}, "wind is 0.1.*a function of mesh"),
        ({"wind": stuhne.Thermocline()}, "wind is a Thermocline"),
        ({"wind": lambda lon, lat: 0}, "wind should be a function of mesh"),
        ({"wind": lambda mesh: 0.1}, "two things"),
        ({"wind": lambda mesh: (np.ma.masked_all(len(mesh)), 0)}, "masked"),
        ({"hydrography": lambda mesh, depths, levels: 10}, "two things"),
        ({"wnd": None}, "Did you mean wind"),
        ({"tracers": ["age"]}, "dictionary"),
        ({"tracers": {"age": "ideal-age"}}, "tracers.age is 'ideal-age'"),
        ({"sources": {"salinity": 1e-6}}, "function of model, time"),
        ({"sources": {"dust": lambda model, time: 0}}, "no dust to have a source"),
        ({"components": stuhne.FreezingLimit()}, "Give a list"),
        ({"components": [stuhne.IdealAge()]}, "Give it as tracers"),
        ({"components": [stuhne.FluxCorrectedTransport()]}, "Give it as tracer_advection"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_models_bad_argument_is_refused(grid, arguments, words):
    with pytest.raises(InputError, match=words):
        Model(grid, **IDEAL | arguments)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda model: Model(MESH), r"stuhne.Grid\(mesh\)"),
        (lambda model: Grid("mesh.nc"), "read_mesh"),
        (lambda model: Grid(MESH, 20), "interfaces"),
        (lambda model: Grid(MESH, bathymetry="etopo.nc"), "stuhne.Bathymetry"),
        (lambda model: Grid(MESH, bathymetry=100, partial_cells=True), "stuhne.PartialCells"),
        (lambda model: Grid(MESH, bathymetry=100, curved_edges="no"), "True or False"),
        (lambda model: stuhne.shallow_water(MESH, "deep"), "stuhne.Bathymetry"),
        (lambda model: stuhne.GridMixing(velocity=-1), "^GridMixing: velocity = -1: it should be"),
        (lambda model: stuhne.JetWind(stres=1), "Did you mean stress"),
        (lambda model: stuhne.JetWind(0.1), "by name. They are: stress"),
        (lambda model: stuhne.Restoring(salinity={"valu": 35}), "salinity.value"),
        (lambda model: setattr(model.wind, "stress", 0), "JetWind.stress cannot be changed"),
        (lambda model: setattr(model, "wind", 0.1), "wind is 0.1"),
        (lambda model: setattr(model, "free_surface", None), "new Model"),
        (lambda model: setattr(model, "temperature", 5), "model.set"),
        (lambda model: setattr(model, "equation_of_state", stuhne.Teos10EquationOfState()), "new"),
        (lambda model: setattr(model.grid, "interfaces", [0, 1]), "new Grid"),
        (lambda model: model.tracers.update(age=stuhne.IdealAge()), "fixed"),
        (lambda model: model.set(temperature="warm"), "real numbers"),
        (lambda model: model.set(temperature=lambda lon, lat: 0), "latitude, depth"),
        (lambda model: model.set(streamfunction=1), "should be a function"),
        (lambda model: model.set(east=1, streamfunction=np.add), "or east and north"),
        (lambda model: Simulation(model.grid), "stuhne.Model"),
        (lambda model: Simulation(model, solver="petsc"), "stuhne.Solver"),
        (lambda model: Simulation(model, diagnostics={"a": len}), "pair"),
        (lambda model: Simulation(model).advance(1.5), "whole number"),
        (lambda model: setattr(Simulation(model), "step", "1h"), "step cannot be changed"),
        (lambda model: setattr(Simulation(model), "output", stuhne.Output()), "new Simulation"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_other_mistakes_are_refused(grid, attempt, words):
    with pytest.raises(InputError, match=words):
        attempt(Model(grid, **IDEAL))


def test_physics_that_is_replaced_takes_effect_before_and_during_a_simulation(grid):
    replaced, built = Model(grid, **IDEAL), Model(grid, **IDEAL | {"wind": None})
    replaced.wind = None
    assert repr(replaced) == repr(built)
    simulation = Simulation(replaced, solver=stuhne.Solver(tolerance=1e-10))
    assert simulation.advance() == Simulation(built, solver=simulation.solver).advance()

    replaced.wind, replaced.smagorinsky = stuhne.JetWind(), stuhne.SmagorinskyViscosity()
    added = simulation.advance()
    assert added["smagorinsky_viscosity"] < 0 != added["wind"]
    replaced.smagorinsky = None
    assert simulation.advance()["smagorinsky_viscosity"] == 0
    assert simulation.summary()["energy_budget_residual"] < 1e-8


def test_a_refused_replacement_changes_nothing(grid):
    model = Model(grid, **IDEAL)
    before = repr(model), model.assembly
    with pytest.raises(InputError, match="rigid lid"):
        model.tides = stuhne.Tides()
    assert (repr(model), model.assembly) == before


def test_a_simulation_can_be_made_longer(grid):
    simulation = Simulation(Model(grid, **IDEAL), step="1d", duration="1d")
    simulation.duration = "3d"
    assert simulation.run(progress=False)["days"] == 3


def test_masked_values_are_never_read(grid):
    model, dry = Model(grid, **INVISCID), ~grid.wet[:, : grid.levels]
    model.set(temperature=np.ma.array(np.where(dry, 1e20, 4), mask=dry))
    assert np.nanmax(model.temperature) == 4
    hidden = np.ma.array(np.full(dry.shape, -999.0), mask=True)
    with pytest.raises(InputError, match=r"salinity.*masked"):
        model.set(temperature=7, salinity=hidden)
    assert (np.nanmax(model.temperature), np.nanmin(model.salinity)) == (4, 35)

    land = MESH.centres[:, 2] > 0.5
    assert len(Grid(MESH, [0, 100], np.ma.array(np.full(80, 1e20), mask=land)).mesh) == sum(~land)


def test_help_shows_every_keyword():
    assert inspect.signature(Model).parameters["wind"].default == stuhne.WindStress()
