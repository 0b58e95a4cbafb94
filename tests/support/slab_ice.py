"""Slab ice as a user would write it: a component with a state, outside the package."""

import numpy as np

import stuhne

HEAT_CAPACITY = 4.09e6  # of sea water, in J/m³/K
WATER_IN_ICE = 0.91  # metres of water in a metre of ice


class SlabIce(stuhne.Component):
    """Fresh ice that holds the top level at its freezing point, and shelters it from the wind."""

    freezing_point: float = -1.8  # °C
    latent_heat: float = 3.0e8  # J/m³

    def variables(self):
        meaning = "thickness of the ice"
        return [stuhne.Variable("ice_thickness", "face", "m", meaning, limits=(0, 100))]

    def budget_lines(self):
        return [stuhne.BudgetLine("kinetic_energy", "ice_shelter", "the shelter of the ice")]

    def stores(self, model):
        thickness = model.variable("ice_thickness")
        return {"heat": -self.latent_heat * thickness, "water": WATER_IN_ICE * thickness}

    def on(self, model):
        return Slab(self, model)


class Slab(stuhne.SurfaceFlux):
    def add_stress(self, stress, time):
        stress *= np.exp(-self.fields["ice_thickness"])

    def add_fluxes(self, fluxes, step):
        ice, thickness = self.settings, self.fields["ice_thickness"]
        warmth = step.tracers[0, :, 0] - ice.freezing_point
        spare = HEAT_CAPACITY * self.grid.top_thickness * warmth + fluxes.heat * step.duration
        melt = np.minimum(spare / ice.latent_heat, thickness)  # negative where it freezes
        thickness -= melt
        rate = melt / step.duration
        fluxes.add_from_store(heat=-ice.latent_heat * rate, water=WATER_IN_ICE * rate)
