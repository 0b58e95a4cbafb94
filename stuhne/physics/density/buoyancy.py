"""Hydrostatic pressure and stratification."""

from functools import cached_property

import numpy as np
from numba import prange

from stuhne.constants import DECIBARS_PER_METRE, GRAVITY, REFERENCE_DENSITY
from stuhne.grid import Grid
from stuhne.kernels.lanes import LANES, above, if_wet, kernel, load, store, uniform
from stuhne.physics.density.enthalpy import DynamicEnthalpy
from stuhne.physics.density.equation_of_state import EquationOfState
from stuhne_base.arrays import Floats, Integers


class Buoyancy:
    """Density, pressure and stratification on a grid. A result lasts until the next call."""

    def __init__(self, grid: Grid, equation_of_state: EquationOfState):
        self._grid, self._equation = grid, equation_of_state
        self._levels = grid.stencil.cell_levels
        interfaces = np.stack([grid.interfaces[:-1], grid.interfaces[1:]])
        self._at_centres = DECIBARS_PER_METRE * grid.pad(grid.depths[None])
        self._at_interfaces = DECIBARS_PER_METRE * grid.pad(interfaces)
        self._per_density = GRAVITY / REFERENCE_DENSITY * grid.spacing
        self._density = grid.cell_field(2)
        self._pressure, self._stratification = grid.cell_field(2)

    @cached_property
    def enthalpy(self) -> DynamicEnthalpy:
        return DynamicEnthalpy(self._grid, self._equation)

    def density_anomaly(self, tracers: Floats) -> Floats:
        """The in-situ density less ρ₀, in kg/m³. Values in dry prisms mean nothing."""
        self._equation.anomaly(self._levels, tracers, self._at_centres, self._density[:1])
        return self._density[0]

    def potential_density(self, tracers: Floats, decibars: float) -> Floats:
        """The density at one pressure, less ρ₀. Values in dry prisms mean nothing."""
        pressures = np.full((1, self._grid.width), decibars)
        self._equation.anomaly(self._levels, tracers, pressures, self._density[1:])
        return self._density[1]

    @property
    def latest_density(self) -> Floats:
        """The anomaly that :meth:`pressure` has just integrated."""
        return self._density[0]

    def pressure(self, tracers: Floats) -> Floats:
        """The hydrostatic pressure of ρ − ρ₀ at each centre, over ρ₀, in m²/s².

        Stuhne and Peltier (2006), eq. (2), ∂p/∂z = −gρ′/ρ₀, in the discrete form of their eq. (37):
        p(k) − p(k − 1) = (g/ρ₀) ½(ρ′(k − 1) + ρ′(k)) dzc. They weight the two densities by
        thickness; the plain mean is what conserves K + P on uneven levels.
        """
        _integrate_hydrostatic(
            self._levels, self._per_density, self.density_anomaly(tracers), self._pressure
        )
        return self._pressure

    def density_derivatives(self, tracers: Floats) -> Floats:
        """∂ρ/∂T and ∂ρ/∂S in each prism, by forward differences."""
        work, derivatives = self._grid.scratch[:3], self._derivatives
        self._equation.derivatives(self._levels, tracers, self._at_centres, work, derivatives)
        return derivatives

    @cached_property
    def _derivatives(self) -> Floats:
        return self._grid.cell_field(2)

    def stratification(self, tracers: Floats) -> Floats:
        """The squared buoyancy frequency N² on the top of each prism, in 1/s².

        Both densities are taken at the interface's own pressure, or compression would hide every
        instability.
        """
        self._equation.anomaly(self._levels, tracers, self._at_interfaces, self._density)
        per_jump = GRAVITY / REFERENCE_DENSITY / self._grid.spacing
        per_jump[0] = 0
        _compare(self._levels, per_jump, self._density, self._stratification)
        return self._stratification


@kernel
def _integrate_hydrostatic(
    levels: Integers, per_density: Floats, density: Floats, pressure: Floats
) -> None:
    for c in prange(levels.size):
        upper, weight = density[c, 0], 0.0
        for k in range(levels[c]):
            weight += 0.5 * (upper + density[c, k]) * per_density[k]
            pressure[c, k] = weight
            upper = density[c, k]


@kernel
def _compare(levels: Integers, per_jump: Floats, at_interfaces: Floats, result: Floats) -> None:
    for c in prange(levels.size):
        shallower = uniform(0.0)
        for k in range(0, levels[c], LANES):
            at_top, at_bottom = load(at_interfaces, 0, c, k), load(at_interfaces, 1, c, k)
            squared = (at_top - above(shallower, at_bottom)) * load(per_jump, k)
            store(if_wet(k, levels[c], squared, 0.0), result, c, k)
            shallower = at_bottom
