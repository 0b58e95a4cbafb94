"""Vertical viscosity and diffusivity."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple

from numba import prange

from stuhne.grid import Grid
from stuhne.kernels.lanes import LANES, choose, kernel, load, store
from stuhne.operators.vectors import reconstruct
from stuhne.operators.vertical import jump
from stuhne.physics.density.buoyancy import Buoyancy
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Options, Unit, option

Diffusivity = Annotated[float, Unit("m2/s")]


class Stirring(NamedTuple):
    """For a closure with a state of its own, which it advances by a step."""

    stress: Floats
    step: float
    turbulence: Floats


#: From normal velocity and tracers to ``[viscosity or diffusivity, cell, lid]``.
Closure = Callable[[Floats, Floats, Stirring], Floats]

#: Keeps the Richardson number finite where there is no shear, in 1/s².
_LEAST_SHEAR = 1e-20


class VerticalMixing(Options):
    @abstractmethod
    def on(self, grid: Grid, buoyancy: Buoyancy) -> Closure: ...


class ConstantVerticalMixing(VerticalMixing):
    """The same coefficients everywhere."""

    kind: Literal["constant"] = "constant"
    viscosity: Diffusivity = option(1e-4, "For momentum.", ge=0)
    diffusivity: Diffusivity = option(1e-5, "For temperature and salinity.", ge=0)

    def on(self, grid: Grid, buoyancy: Buoyancy) -> Closure:
        coefficients = grid.cell_field(2)
        coefficients[0], coefficients[1] = self.viscosity, self.diffusivity
        return lambda velocity, tracers, stirring: coefficients


class PacanowskiPhilander(VerticalMixing):
    """Mixing that fades with the Richardson number: ν = ν₀/(1 + 5Ri)² + ν_b, κ = ν/(1 + 5Ri) + κ_b.

    Unstable water has Ri = 0, and so mixes as hard as the scheme allows.
    """

    kind: Literal["pacanowski-philander"] = "pacanowski-philander"
    neutral_viscosity: Diffusivity = option(49e-4, "ν₀.", ge=0)
    background_viscosity: Diffusivity = option(1e-4, "ν_b.", ge=0)
    background_diffusivity: Diffusivity = option(1e-5, "κ_b.", ge=0)

    def on(self, grid: Grid, buoyancy: Buoyancy) -> Closure:
        vectors, divergence, coefficients = grid.scratch[:3], grid.scratch[3], grid.cell_field(2)
        constants = self.neutral_viscosity, self.background_viscosity, self.background_diffusivity
        levels, per_jump = grid.stencil.cell_levels, grid.spacing**-2

        def closure(velocity: Floats, tracers: Floats, stirring: Stirring) -> Floats:
            reconstruct(grid.stencil, velocity, vectors, divergence)
            stratification = buoyancy.stratification(tracers)
            _mix(
                levels,
                per_jump,
                *constants,
                vectors[0],
                vectors[1],
                vectors[2],
                stratification,
                coefficients,
            )
            return coefficients

        return closure


@kernel
def _mix(
    levels: Integers,
    per_jump: Floats,
    neutral_viscosity: float,
    background_viscosity: float,
    background_diffusivity: float,
    x: Floats,
    y: Floats,
    z: Floats,
    stratification: Floats,
    coefficients: Floats,
) -> None:
    for c in prange(levels.size):
        for k in range(0, levels[c], LANES):
            dx, dy, dz = jump(x, c, k), jump(y, c, k), jump(z, c, k)
            shear = (dx * dx + dy * dy + dz * dz) * load(per_jump, k) + _LEAST_SHEAR
            squared = load(stratification, c, k)
            fading = shear / (shear + 5.0 * choose(squared, 0.0, 0.0, squared))
            viscosity = neutral_viscosity * fading * fading + background_viscosity
            store(viscosity, coefficients, 0, c, k)
            store(viscosity * fading + background_diffusivity, coefficients, 1, c, k)
