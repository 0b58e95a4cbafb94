"""Damping of horizontal divergence, which the fused kernels apply."""

import numpy as np

from meshgen import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, Speed, option


class DivergenceDamping(Options):
    """A damping of divergent flow: the force ∇(ν ∇·u), with ν = U√A in a triangle of area A.

    It damps the checkerboard in vertical velocity, which Γ, and so viscosity, cannot see.
    """

    velocity: Speed = option(1.0, "The speed U in that viscosity; 0 turns the damping off.", ge=0)

    def coefficient(self, mesh: Mesh) -> Floats:
        """ν in each triangle, in m²/s."""
        return self.velocity * np.sqrt(mesh.area)
