"""Labelled data in Python, and a callback during a run."""

import numpy as np
import pytest
from oceans import icy_model, icy_run

import stuhne
from stuhne.constants import JOULES_PER_DEGREE


def test_the_model_and_its_folder_give_the_same_labelled_fields(tmp_path):
    model = icy_run(tmp_path, "1d", start="1990-07-01")[0].model
    now, written = model.to_xarray(), stuhne.open(tmp_path).isel(time=-1)
    assert now.time.values == written.time.values
    for name in "temperature", "w", "ice_thickness", "surface_heat_flux":
        assert (now[name].dims, now[name].units) == (written[name].dims, written[name].units)
        assert now[name].values == pytest.approx(written[name].values, rel=1e-6, nan_ok=True)
    assert np.array_equal(now.temperature.T, model.temperature, equal_nan=True)
    for dataset in now, written:
        assert {"face_lon", "face_lat", "face_area", "depth"} <= {*dataset.temperature.coords}
    assert stuhne.open(tmp_path, "diagnostics").steps[-1] == 4
    with pytest.raises(stuhne.InputError, match=r"holds no annual.nc. It has: state, means"):
        stuhne.open(tmp_path, "annual")

    xugrid = pytest.importorskip("xugrid")
    for dataset in now, written:
        attached = xugrid.UgridDataset(dataset).ugrid.grid
        assert np.array_equal(attached.face_node_connectivity, model.grid.mesh.triangles)


def test_a_callback_acts_between_steps_and_is_booked(tmp_path):
    def callback(simulation):
        model = simulation.model
        if model.state.steps == 2:
            model.set(temperature=model.temperature + 1)
            model.smagorinsky = stuhne.SmagorinskyViscosity()
        if model.state.steps == 5:
            simulation.stop()

    model, solver = icy_model(), stuhne.Solver(tolerance=1e-10)
    simulation = stuhne.Simulation(model, step="6h", folder=tmp_path, solver=solver)
    summary = simulation.run(progress=False, callback=callback)
    series = stuhne.open(tmp_path, "diagnostics").isel(time=-1)
    assert summary["steps"] == series.steps == 5
    warming = JOULES_PER_DEGREE * model.grid.integral(model.grid.wet)
    assert float(series.heat_set_by_user) == pytest.approx(warming)
    assert series.work_smagorinsky_viscosity < 0
    assert summary["heat_budget_residual"] < 1e-14 and summary["energy_budget_residual"] < 1e-8
