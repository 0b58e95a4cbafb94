"""Fluxes of heat and of fresh water that are prescribed."""

from collections.abc import Sequence
from functools import partial

from forcing import SurfaceField
from forcing.quantities import FRESH_WATER, HEAT_FLUX
from lonlat.quantity import Quantity
from stuhne.components import (
    BudgetLine,
    Component,
    Ocean,
    Process,
    through_surface,
)
from stuhne.physics.surface.records import FieldInTime
from stuhne.roles import (
    SurfaceFlux,
)
from stuhne.step import Step, SurfaceFluxes


class HeatFlux(Component):
    """A flux of heat into the top level, in W/m²."""

    field: SurfaceField

    def budget_lines(self) -> Sequence[BudgetLine]:
        return [through_surface("heat")]

    def on(self, model: Ocean) -> Process:
        return _Prescribed(self, model, "heat", HEAT_FLUX)


class FreshwaterFlux(Component):
    """A flux of fresh water into the top level, in m/s. Under a rigid lid it takes salt away."""

    field: SurfaceField

    def budget_lines(self) -> Sequence[BudgetLine]:
        return [through_surface("salt")]

    def on(self, model: Ocean) -> Process:
        return _Prescribed(self, model, "water", FRESH_WATER)


class _Prescribed(SurfaceFlux):
    def __init__(
        self, settings: HeatFlux | FreshwaterFlux, model: Ocean, kind: str, quantity: Quantity
    ):
        super().__init__(settings, model)
        self._kind = kind
        self._flux = FieldInTime(model, partial(settings.field.records, quantity=quantity))

    def check_reaches(self, time: float) -> None:
        self._flux.check_reaches(time)

    def add_fluxes(self, fluxes: SurfaceFluxes, step: Step) -> None:
        fluxes.add(**{self._kind: self._flux(step.time)})
