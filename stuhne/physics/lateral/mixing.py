"""Mixing along the levels, damping of divergence, and drag on the floor."""

from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np

from meshgen import Mesh
from stuhne.physics.rotation import Coriolis
from stuhne.physics.vertical.pacanowski_philander import Diffusivity
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, Unit, option

Speed = Annotated[float, Unit("m/s")]


_FORM = (
    "cells is the paper's Γ⁻¹∇²Γ, which acts 1.5 times as strongly as its ν says; "
    "curl is ∇∇· − ∇×∇×, which converges."
)


class HorizontalMixing(Options):
    form: Literal["cells", "curl"] = option("curl", _FORM)
    walls: Literal["no-slip", "free-slip"] = option(
        "no-slip", "Whether coasts and the steps of the floor hold back the flow along them."
    )

    @abstractmethod
    def coefficients(self, mesh: Mesh, rotation: Coriolis) -> tuple[Floats, Floats]:
        """Viscosity and diffusivity on each ``[triangle, side]``."""


class ConstantHorizontalMixing(HorizontalMixing):
    """The same coefficients everywhere."""

    kind: Literal["constant"] = "constant"
    viscosity: Diffusivity = option(5e4, "For momentum.", ge=0)
    diffusivity: Diffusivity = option(1e3, "For temperature and salinity.", ge=0)

    def coefficients(self, mesh: Mesh, rotation: Coriolis) -> tuple[Floats, Floats]:
        return np.full((len(mesh), 3), self.viscosity), np.full((len(mesh), 3), self.diffusivity)


class GridMixing(HorizontalMixing):
    """As little mixing as each edge's length ℓ allows: κ = Uℓ and ν = max(Uℓ, β (ℓ/π)³).

    The second is the Munk criterion β (√3 Δ/π)³, with Δ = ℓ/√3 between neighbouring centres.
    """

    kind: Literal["grid"] = "grid"
    form: Literal["cells", "curl"] = option("cells", _FORM)
    velocity: Speed = option(0.06, "U, the paper's grid velocity.", ge=0)
    tracer_velocity: Speed | None = option(None, "U for κ alone. Default: the same.", ge=0)
    munk: bool = option(True, "Whether to raise ν until the mesh resolves the Munk layer.")

    def coefficients(self, mesh: Mesh, rotation: Coriolis) -> tuple[Floats, Floats]:
        of_grid = self.velocity * mesh.side_length
        of_munk = rotation.slope(mesh) * (mesh.side_length / np.pi) ** 3
        for_tracers = self.velocity if self.tracer_velocity is None else self.tracer_velocity
        return np.maximum(of_grid, self.munk * of_munk), for_tracers * mesh.side_length


class BiharmonicViscosity(Options):
    """The force −∇²(ν∇²u), which spares the large scales. Its walls are those of the mixing."""

    velocity: Speed = option(0.02, "U in ν = U ℓ³/12, for an edge of length ℓ.", ge=0)
    viscosity: Annotated[float, Unit("m4/s")] | None = option(None, "One ν, in its place.", ge=0)

    def coefficient(self, mesh: Mesh) -> Floats:
        of_grid = self.velocity * mesh.edge_length**3 / 12
        return of_grid if self.viscosity is None else np.full_like(of_grid, self.viscosity)


class SmagorinskyViscosity(Options):
    """More viscosity, of C² A times the rate of deformation in a triangle of area A."""

    coefficient: float = option(0.3, "C.", ge=0)


class DivergenceDamping(Options):
    """The force ∇(ν ∇·u) with ν = U√A.

    It damps the checkerboard in vertical velocity, which Γ, and so viscosity, cannot see.
    """

    velocity: Speed = option(1.0, "U; 0 turns the damping off.", ge=0)

    def coefficient(self, mesh: Mesh) -> Floats:
        return self.velocity * np.sqrt(mesh.area)


class LinearDrag(Options):
    """A stress ρ₀ r u on the deepest wet face of each edge."""

    kind: Literal["linear"] = "linear"
    velocity: Speed = option(1e-4, "r; 0 turns the drag off.", ge=0)


class QuadraticDrag(Options):
    """The same with r = C √(|u|² + U²), for the flow that carries momentum in that step."""

    kind: Literal["quadratic"] = "quadratic"
    coefficient: float = option(2.5e-3, "C.", ge=0)
    unresolved: Speed = option(0.0, "U, for tides and eddies that the run lacks.", ge=0)
