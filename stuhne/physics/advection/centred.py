"""Centred advection of tracers, which is part of their implicit equation."""

from typing import Literal

from stuhne_base.options import Options


class CentredTransport(Options):
    """Tracer advection by the paper's centred scheme, L of its eq. (23).

    It is implicit and conserves the tracers' variance. It may overshoot.
    """

    kind: Literal["centred"] = "centred"
