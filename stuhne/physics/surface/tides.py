"""The tidal potential."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from meshgen import Mesh
from stuhne.components import KINETIC_ENERGY, BudgetLine, Component, Ocean, Process
from stuhne.roles import MomentumTerm
from stuhne_base.arrays import Floats
from stuhne_base.options import option

_STEPS_A_TIDE = 24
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


class Tides(Component):
    """The equilibrium tide, with every constituent high at Greenwich as the run starts."""

    constituents: tuple[Literal["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1"], ...] = Field(
        ("M2",),
        description="The constituents: any of M2, S2, N2, K2, K1, O1, P1 and Q1.",
        min_length=1,
    )
    self_attraction: float = option(
        0.09, "The share of the sea level that attraction and loading offset.", ge=0, lt=1
    )

    @property
    def frequencies(self) -> Floats:
        """ω of each constituent, in 1/s."""
        return np.array([2 * np.pi / (3600 * CONSTITUENTS[name][0]) for name in self.constituents])

    def amplitudes(self, mesh: Mesh) -> Floats:
        """Complex ``[constituent, triangle]``: the height is the real part of this × exp(iωt)."""
        longitude, latitude = np.radians(mesh.lonlat)
        semidiurnal = np.cos(latitude) ** 2 * np.exp(2j * longitude)
        diurnal = np.sin(2 * latitude) * np.exp(1j * longitude)
        rows = [CONSTITUENTS[name] for name in self.constituents]
        return np.array(
            [a * love * (diurnal if hours > 20 else semidiurnal) for hours, a, love in rows]
        )

    def budget_lines(self) -> Sequence[BudgetLine]:
        return [BudgetLine(KINETIC_ENERGY, "tides", "the tidal potential")]

    def automatic_step(self, model: Ocean) -> float:
        return 3600 * min(CONSTITUENTS[name][0] for name in self.constituents) / _STEPS_A_TIDE

    def on(self, model: Ocean) -> Process:
        return _Tide(self, model)


class _Tide(MomentumTerm):
    def __init__(self, settings: Tides, model: Ocean):
        super().__init__(settings, model)
        self.self_attraction = settings.self_attraction
        self._amplitudes = settings.amplitudes(self.grid.mesh)

    def surface_height(self, time: float) -> Floats:
        time += self.model.clock.offset
        return np.real(np.exp(1j * time * self.settings.frequencies) @ self._amplitudes)
