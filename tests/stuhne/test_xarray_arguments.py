"""xarray's objects, given directly to a grid or a model."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from oceans import CHECKOUT

import stuhne
from stuhne.physics.parts import take

MESH = stuhne.icosahedral_mesh(2)
AXES = {"lat": np.arange(-85.0, 90, 10), "lon": np.arange(5.0, 360, 10)}
PATTERN = xr.DataArray(np.random.default_rng(0).uniform(0.5, 1, (18, 36)), AXES)


def test_importing_stuhne_does_not_import_xarray():
    script = "import sys, stuhne; stuhne.WindStress(file='a.nc'); print('xarray' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=CHECKOUT).strip() == b"False"


def test_relief_on_a_grid_or_on_the_triangles(tmp_path):
    relief = (-4000 * PATTERN).where(PATTERN.lat < 60)
    relief.rename("elevation").to_netcdf(tmp_path / "f.nc")
    from_file = stuhne.Bathymetry(file=tmp_path / "f.nc")
    floor = stuhne.Grid(MESH, bathymetry=from_file).floor
    for given in relief.T, -relief.rename("depth"), relief.to_dataset(name="z"):
        assert_array_equal(stuhne.Grid(MESH, bathymetry=given).floor, floor)
    assert_array_equal(*(stuhne.shallow_water(MESH, x).grid.floor for x in (relief, from_file)))

    depths = np.linspace(1000, 4000, len(MESH))
    grids = (stuhne.Grid(MESH, bathymetry=each) for each in (depths, xr.DataArray(depths)))
    assert_array_equal(*(each.floor for each in grids))
    with pytest.raises(stuhne.InputError, match=r"<DataArray .* nowhere below sea level"):
        stuhne.Grid(MESH, bathymetry=-relief)


def test_a_model_takes_the_steps_that_it_takes_with_files(tmp_path):
    column = xr.DataArray([20.0, 10, 4], {"depth": [0, 500, 2000]})
    surface = {"taux": 0.1, "tauy": -0.05, "hfds": 80, "wfo": 1e-8}
    data = xr.Dataset({name: size * PATTERN for name, size in surface.items()})
    data = data.assign(thetao=column * PATTERN, so=34 + PATTERN + 0 * column)
    data.to_netcdf(file := tmp_path / "f.nc")

    def state(**forcing):
        model = stuhne.Model(stuhne.Grid(MESH, [0, 100, 1000], 1000), **forcing)
        stuhne.Simulation(model, step="1h").advance(2)
        return [*model.velocity, model.temperature, model.salinity]

    field = stuhne.SurfaceField(file=file)
    assert_array_equal(
        state(
            wind=(data.taux, data.tauy), hydrography=data, heat_flux=data.hfds, freshwater_flux=data
        ),
        state(
            wind=stuhne.WindStress(file=file),
            hydrography=stuhne.Hydrography(file=file),
            heat_flux=field,
            freshwater_flux=field,
        ),
    )


def test_only_what_reads_files_takes_them():
    assert take("runoff", PATTERN) == stuhne.Runoff(file=PATTERN)
    assert take("heat_flux", [PATTERN, PATTERN]) == stuhne.SurfaceField(file=[PATTERN, PATTERN])
    with pytest.raises(stuhne.InputError, match="bottom_drag is a DataArray"):
        take("bottom_drag", PATTERN)
    with pytest.raises(stuhne.InputError, match=r"wind is a tuple.*an xarray object"):
        take("wind", (PATTERN, 0))
