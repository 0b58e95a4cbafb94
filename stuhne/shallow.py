"""The shallow-water equations: the model with one layer."""

from typing import Any

from numpy.typing import ArrayLike

from bathymetry import Bathymetry
from meshgen import Mesh
from stuhne.grid import Grid
from stuhne.grid.grid import as_bathymetry, as_depths
from stuhne.grid.levels import PartialCells
from stuhne.model import Model
from stuhne.physics.advection.momentum import VectorInvariantAdvection
from stuhne.physics.density.equation_of_state import LinearEquationOfState
from stuhne.physics.surface.free_surface import ZStarFreeSurface

_TRENCHES = 12000.0


def shallow_water(
    mesh: Mesh, bathymetry: Bathymetry | ArrayLike = Bathymetry(), **physics: Any
) -> Model:
    """A shallow-water model: one level of uniform density, from the floor to a moving surface.

    It has no friction and no forcing but what ``physics`` gives, as for :class:`Model`.
    """
    bathymetry = as_bathymetry(bathymetry)
    real = isinstance(bathymetry, Bathymetry)
    deepest = _TRENCHES if real else max(float(as_depths(bathymetry).max()), 1)
    least = PartialCells(least_thickness=min(20, deepest / 500))
    friction = "horizontal_mixing", "vertical_mixing", "divergence_damping", "bottom_drag"
    defaults: dict[str, Any] = {
        **dict.fromkeys([*friction, "wind", "hydrography", "restoring"]),
        "equation_of_state": LinearEquationOfState(thermal_expansion=0, haline_contraction=0),
        "free_surface": ZStarFreeSurface(off_centring=0),
        "advection": VectorInvariantAdvection(),
    }
    return Model(Grid(mesh, (0, deepest), bathymetry, partial_cells=least), **defaults | physics)
