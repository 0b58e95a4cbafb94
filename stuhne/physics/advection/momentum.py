"""The forms of advection: two for momentum, which both conserve energy, and two for tracers."""

from typing import Literal

from stuhne_base.options import Options


class FluxFormAdvection(Options):
    """The paper's: Γ⁻¹LΓ. It does not conserve enstrophy, so it needs viscosity against noise."""

    kind: Literal["flux-form"] = "flux-form"


class VectorInvariantAdvection(Options):
    """Through the vorticity on the nodes. In barotropic flow it conserves enstrophy as well."""

    kind: Literal["vector-invariant"] = "vector-invariant"


class CentredTransport(Options):
    """The paper's, for tracers: implicit, and conserving their variance. It may overshoot."""

    kind: Literal["centred"] = "centred"


class FluxCorrectedTransport(Options):
    """Centred as far as that makes no new extreme, and upwind beyond. That mixes a little."""

    kind: Literal["flux-corrected"] = "flux-corrected"
