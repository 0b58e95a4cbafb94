"""Laplacian viscosity and diffusion along the levels."""

from abc import abstractmethod
from typing import Literal

import numpy as np

from meshgen import Mesh
from stuhne.grid import Grid
from stuhne.physics.lateral.laplacian import CurlViscosity
from stuhne.physics.rotation import Coriolis
from stuhne_base.arrays import Floats
from stuhne_base.options import Diffusivity, Length, Options, Speed, option

_FORM = (
    "The form of the viscosity: cells is the paper's Γ⁻¹∇²Γ, which acts 1.5 times as strongly as "
    "its ν says; curl is ∇∇· − ∇×∇×, which converges."
)


class HorizontalMixing(Options):
    """Laplacian viscosity and diffusion along the levels, which the fused kernels apply."""

    form: Literal["cells", "curl"] = option("curl", _FORM)
    walls: Literal["no-slip", "free-slip"] = option(
        "no-slip", "Whether coasts and the steps of the floor hold back the flow along them."
    )

    @property
    def no_slip(self) -> bool:
        return self.walls == "no-slip"

    @abstractmethod
    def coefficients(self, mesh: Mesh, rotation: Coriolis) -> tuple[Floats, Floats]:
        """Viscosity and diffusivity on each ``[triangle, side]``, in m²/s."""

    def viscosity_by_form(
        self, grid: Grid, rotation: Coriolis
    ) -> tuple[Floats, CurlViscosity | None]:
        """The viscosity that acts through L, and the one that acts through the vorticity."""
        viscosity, _ = self.coefficients(grid.mesh, rotation)
        if self.form == "curl" and viscosity.any():
            return 0 * viscosity, CurlViscosity(grid, viscosity, self.no_slip)
        return viscosity, None


class ConstantHorizontalMixing(HorizontalMixing):
    """Horizontal viscosity and diffusivity that are the same everywhere."""

    kind: Literal["constant"] = "constant"
    viscosity: Diffusivity = option(
        5e4, "The viscosity ν, which mixes momentum and not the tracers.", ge=0
    )
    diffusivity: Diffusivity = option(1e3, "The diffusivity, for all the tracers.", ge=0)

    def coefficients(self, mesh: Mesh, rotation: Coriolis) -> tuple[Floats, Floats]:
        return np.full((len(mesh), 3), self.viscosity), np.full((len(mesh), 3), self.diffusivity)


class GridMixing(HorizontalMixing):
    """The least horizontal mixing that an edge's length ℓ allows: the paper's eq. (49).

    The diffusivity is κ = Uℓ and the viscosity ν = max(Uℓ, β (ℓ/π)³). The second is the Munk
    criterion β (√3 Δ/π)³, with Δ = ℓ/√3 between neighbouring centres. The paper prints a minimum,
    which would leave the Munk layer unresolved.
    """

    kind: Literal["grid"] = "grid"
    form: Literal["cells", "curl"] = option("cells", _FORM)
    velocity: Speed = option(0.06, "The paper's grid velocity U.", ge=0)
    tracer_velocity: Speed | None = option(
        None, "The velocity U for κ alone. Default: the same as for ν.", ge=0
    )
    munk: bool = option(True, "Whether to raise ν until the mesh resolves the Munk layer.")
    length: Length | None = option(
        None,
        "One length of edge for these formulas, whatever the mesh. Default: each edge's own.",
        gt=0,
    )

    def coefficients(self, mesh: Mesh, rotation: Coriolis) -> tuple[Floats, Floats]:
        length = np.full((len(mesh), 3), self.length) if self.length else mesh.side_length
        of_grid = self.velocity * length
        of_munk = rotation.slope(mesh) * (length / np.pi) ** 3
        for_tracers = self.velocity if self.tracer_velocity is None else self.tracer_velocity
        return np.maximum(of_grid, self.munk * of_munk), for_tracers * length
