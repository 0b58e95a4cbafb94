"""The two forms of the advection of momentum. Both conserve energy."""

from typing import Literal

from lonlat.options import Options


class FluxFormAdvection(Options):
    """The paper's: Γ⁻¹LΓ. It does not conserve enstrophy, so it needs viscosity against noise."""

    kind: Literal["flux-form"] = "flux-form"


class VectorInvariantAdvection(Options):
    """Through the vorticity on the nodes. In barotropic flow it conserves enstrophy as well."""

    kind: Literal["vector-invariant"] = "vector-invariant"
