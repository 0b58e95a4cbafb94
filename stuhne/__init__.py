"""An energy-conserving global ocean model on triangular meshes of the sphere.

The names below are the whole public interface.
"""

from stuhne import shadowing  # noqa: F401

# isort: split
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
from meshgen import Mesh, PlanarMesh, icosahedral_mesh, read_mesh, rectangular_mesh, write_mesh
from meshgen.delaunay import delaunay_mesh
from meshgen.front import front_mesh
from meshgen.quadtree import quadtree_mesh
from meshgen.quality import import_mesh
from meshgen.sizes import InBox, InPolygon, NearCoast, OnSlopes, RossbyRadius, Sizes
from stuhne.grid import Grid
from stuhne.grid.levels import PartialCells
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.advection.momentum import (
    CentredTransport,
    FluxCorrectedTransport,
    FluxFormAdvection,
    VectorInvariantAdvection,
)
from stuhne.physics.density.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.density.teos10 import Teos10EquationOfState
from stuhne.physics.lateral.eddies import GentMcWilliamsRedi
from stuhne.physics.lateral.mixing import (
    BiharmonicViscosity,
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
    QuadraticDrag,
    SmagorinskyViscosity,
)
from stuhne.physics.rotation import BetaPlane, Rotation
from stuhne.physics.surface.free_surface import LinearFreeSurface, RigidLid, Tides, ZStarFreeSurface
from stuhne.physics.tracers import FreezingLimit, IdealAge, Tracer
from stuhne.physics.vertical.convection import ConvectiveAdjustment
from stuhne.physics.vertical.pacanowski_philander import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.physics.vertical.tke import TurbulentKineticEnergy
from stuhne.pictures import plot
from stuhne.shallow import shallow_water
from stuhne.simulation import Simulation
from stuhne.solvers.settings import Solver
from stuhne_base.errors import InputError, RunError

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
