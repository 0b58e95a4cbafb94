"""An energy-conserving global ocean model on triangular meshes of the sphere.

The names below are the whole public interface.
"""

from bathymetry import Bathymetry
from forcing import (
    Front,
    GyreWind,
    Hydrography,
    JetWind,
    Restoring,
    SurfaceField,
    Thermocline,
    WindStress,
)
from lonlat import InputError
from meshgen import Mesh, PlanarMesh, icosahedral_mesh, read_mesh, rectangular_mesh, write_mesh
from meshgen.delaunay import delaunay_mesh
from meshgen.front import front_mesh
from meshgen.quadtree import quadtree_mesh
from meshgen.quality import import_mesh
from meshgen.sizes import InBox, InPolygon, NearCoast, OnSlopes, RossbyRadius, Sizes
from stuhne.errors import RunError
from stuhne.grid import Grid
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.advection import FluxFormAdvection, VectorInvariantAdvection
from stuhne.physics.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.friction import (
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
)
from stuhne.physics.rotation import BetaPlane, Rotation
from stuhne.physics.vertical_mixing import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.pictures import plot
from stuhne.simulation import Simulation
from stuhne.solvers.krylov import Solver

__all__ = [
    "Bathymetry",
    "BetaPlane",
    "ConstantHorizontalMixing",
    "ConstantVerticalMixing",
    "DivergenceDamping",
    "FluxFormAdvection",
    "Front",
    "Grid",
    "GridMixing",
    "GyreWind",
    "Hydrography",
    "InBox",
    "InPolygon",
    "InputError",
    "JetWind",
    "LinearDrag",
    "LinearEquationOfState",
    "Mesh",
    "Model",
    "NearCoast",
    "OnSlopes",
    "Output",
    "PacanowskiPhilander",
    "PlanarMesh",
    "Restoring",
    "RossbyRadius",
    "Rotation",
    "RunError",
    "Simulation",
    "Sizes",
    "Solver",
    "SurfaceField",
    "Thermocline",
    "UnescoEquationOfState",
    "VectorInvariantAdvection",
    "WindStress",
    "delaunay_mesh",
    "front_mesh",
    "icosahedral_mesh",
    "import_mesh",
    "plot",
    "quadtree_mesh",
    "read_mesh",
    "rectangular_mesh",
    "write_mesh",
]
