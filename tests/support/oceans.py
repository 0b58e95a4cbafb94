"""Small oceans and files for the tests."""

from importlib.util import find_spec
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import stuhne

CHECKOUT = Path(__file__).parents[2]
SHARED = CHECKOUT.parent / "shared" / "data"

needs_petsc = pytest.mark.skipif(not find_spec("petsc4py"), reason="petsc4py is not installed")
BACKENDS = ["scipy", pytest.param("petsc", marks=needs_petsc)]

UNFORCED = {"wind": None, "hydrography": None, "restoring": None}
INVISCID = UNFORCED | dict.fromkeys(
    ["horizontal_mixing", "vertical_mixing", "divergence_damping", "bottom_drag"]
)
UNEVEN = [0, 30, 80, 200, 450, 900, 2000, 4000]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the shared data file {name} is not beside the checkout")
    return SHARED / name


def rough_grid(seed=0, level=2, interfaces=UNEVEN):
    """A jittered mesh, with islands and a random floor."""
    rng = np.random.default_rng(seed)
    mesh = stuhne.icosahedral_mesh(level)
    nodes = mesh.nodes + rng.uniform(-0.08, 0.08, mesh.nodes.shape) / 2**level
    depth = rng.choice(interfaces, len(mesh))
    return stuhne.Grid(stuhne.Mesh(nodes, mesh.triangles), interfaces, depth)


def aquaplanet(level, interfaces=(0, 1000)):
    return stuhne.Grid(stuhne.icosahedral_mesh(level), interfaces, interfaces[-1])


def random_cells(grid, rng, *components):
    return rng.normal(size=grid.cell_field(*components).shape) * grid.wet


def random_flow(grid, rng, under_lid=False):
    u = rng.normal(size=grid.wet_faces.shape) * grid.wet_faces
    if under_lid:
        stuhne.Model(grid, **INVISCID).projection.apply(u)
    return u


def write_gridded(path, axes, variables):
    """A netCDF file from {name: (values, attributes)}; variables span all the axes in order."""
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (values, attributes) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,)).setncatts(attributes)
            dataset[name][:] = values
        for name, (values, attributes) in variables.items():
            dataset.createVariable(name, "f8", tuple(axes)).setncatts(attributes)
            dataset[name][:] = np.broadcast_to(values, dataset[name].shape)
    return path


LON, LAT = np.arange(1.0, 360, 2), np.arange(-89.0, 90, 2)
GLOBE = {"lat": (LAT, {}), "lon": (LON, {})}
