"""An energy-conserving global ocean model on triangular meshes of the sphere.

The names below are the whole public interface.
"""

from bathymetry import Bathymetry
from forcing import Hydrography, Restoring, WindStress
from lonlat import InputError
from meshgen import Mesh, icosahedral_mesh, read_mesh, write_mesh
from stuhne.errors import RunError
from stuhne.grid import Grid
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.friction import (
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
)
from stuhne.physics.rotation import Rotation
from stuhne.physics.vertical_mixing import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.pictures import plot
from stuhne.simulation import Simulation
from stuhne.solvers.krylov import Solver

__all__ = [
    "Bathymetry",
    "ConstantHorizontalMixing",
    "ConstantVerticalMixing",
    "DivergenceDamping",
    "Grid",
    "GridMixing",
    "Hydrography",
    "InputError",
    "LinearDrag",
    "LinearEquationOfState",
    "Mesh",
    "Model",
    "Output",
    "PacanowskiPhilander",
    "Restoring",
    "Rotation",
    "RunError",
    "Simulation",
    "Solver",
    "UnescoEquationOfState",
    "WindStress",
    "icosahedral_mesh",
    "plot",
    "read_mesh",
    "write_mesh",
]
