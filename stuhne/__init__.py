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
from stuhne.levels import PartialCells
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.advection import (
    CentredTransport,
    FluxCorrectedTransport,
    FluxFormAdvection,
    VectorInvariantAdvection,
)
from stuhne.physics.convection import ConvectiveAdjustment
from stuhne.physics.eddies import GentMcWilliamsRedi
from stuhne.physics.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.friction import (
    BiharmonicViscosity,
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
    QuadraticDrag,
    SmagorinskyViscosity,
)
from stuhne.physics.rotation import BetaPlane, Rotation
from stuhne.physics.surface import LinearFreeSurface, RigidLid, Tides, ZStarFreeSurface
from stuhne.physics.teos10 import Teos10EquationOfState
from stuhne.physics.tracers import FreezingLimit, IdealAge, Tracer
from stuhne.physics.turbulence import TurbulentKineticEnergy
from stuhne.physics.vertical_mixing import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.pictures import plot
from stuhne.shallow import shallow_water
from stuhne.simulation import Simulation
from stuhne.solvers.krylov import Solver

__all__ = [
    "Bathymetry",
    "BetaPlane",
    "BiharmonicViscosity",
    "CentredTransport",
    "ConstantHorizontalMixing",
    "ConstantVerticalMixing",
    "ConvectiveAdjustment",
    "DivergenceDamping",
    "FluxCorrectedTransport",
    "FluxFormAdvection",
    "FreezingLimit",
    "Front",
    "GentMcWilliamsRedi",
    "Grid",
    "GridMixing",
    "GyreWind",
    "Hydrography",
    "IdealAge",
    "InBox",
    "InPolygon",
    "InputError",
    "JetWind",
    "LinearDrag",
    "LinearEquationOfState",
    "LinearFreeSurface",
    "Mesh",
    "Model",
    "NearCoast",
    "OnSlopes",
    "Output",
    "PacanowskiPhilander",
    "PartialCells",
    "PlanarMesh",
    "QuadraticDrag",
    "Restoring",
    "RigidLid",
    "RossbyRadius",
    "Rotation",
    "RunError",
    "Simulation",
    "Sizes",
    "SmagorinskyViscosity",
    "Solver",
    "SurfaceField",
    "Teos10EquationOfState",
    "Thermocline",
    "Tides",
    "Tracer",
    "TurbulentKineticEnergy",
    "UnescoEquationOfState",
    "VectorInvariantAdvection",
    "WindStress",
    "ZStarFreeSurface",
    "delaunay_mesh",
    "front_mesh",
    "icosahedral_mesh",
    "import_mesh",
    "plot",
    "quadtree_mesh",
    "read_mesh",
    "rectangular_mesh",
    "shallow_water",
    "write_mesh",
]
