"""The top of the ocean, and the tides that pull on it."""

from typing import Literal

import numpy as np
from pydantic import Field

from meshgen import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.options import Options, option

_OFF_CENTRING = (
    "How far past the middle of the step the slope of the surface is taken, in steps. "
    "It damps the waves that the step does not resolve."
)


class RigidLid(Options):
    """No surface waves. Fresh water acts as a flux of salt."""

    kind: Literal["rigid-lid"] = "rigid-lid"


class LinearFreeSurface(Options):
    """An implicit sea level over levels that stay where they are. It conserves energy."""

    kind: Literal["linear"] = "linear"
    off_centring: float = option(0.0, _OFF_CENTRING, ge=0, le=0.5)


class ZStarFreeSurface(Options):
    """An implicit sea level with which all the levels stretch. It conserves heat and salt."""

    kind: Literal["z-star"] = "z-star"
    off_centring: float = option(0.1, _OFF_CENTRING, ge=0, le=0.5)


FreeSurface = LinearFreeSurface | ZStarFreeSurface

#: Period in hours, amplitude of the equilibrium tide in metres, and 1 + k − h of the solid Earth.
CONSTITUENTS = {
    "M2": (12.4206012, 0.242334, 0.693),
    "S2": (12.0, 0.112743, 0.693),
    "N2": (12.6583475, 0.046397, 0.693),
    "K2": (11.9672361, 0.030684, 0.693),
    "K1": (23.9344721, 0.141565, 0.736),
    "O1": (25.8193387, 0.100661, 0.695),
    "P1": (24.0658877, 0.046848, 0.706),
    "Q1": (26.8683567, 0.019273, 0.695),
}


class Tides(Options):
    """The equilibrium tide, with every constituent high at Greenwich as the run starts."""

    constituents: tuple[Literal["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1"], ...] = Field(
        ("M2",), description="Any of M2, S2, N2, K2, K1, O1, P1 and Q1.", min_length=1
    )
    self_attraction: float = option(
        0.09, "The share of the sea level that attraction and loading offset.", ge=0, lt=1
    )

    @property
    def frequencies(self) -> Floats:
        return np.array([2 * np.pi / (3600 * CONSTITUENTS[name][0]) for name in self.constituents])

    def amplitudes(self, mesh: Mesh) -> Floats:
        """``[constituent, triangle]``: the height is the real part of this times exp(iωt)."""
        longitude, latitude = np.radians(mesh.lonlat)
        semidiurnal = np.cos(latitude) ** 2 * np.exp(2j * longitude)
        diurnal = np.sin(2 * latitude) * np.exp(1j * longitude)
        rows = [CONSTITUENTS[name] for name in self.constituents]
        return np.array(
            [a * love * (diurnal if hours > 20 else semidiurnal) for hours, a, love in rows]
        )
