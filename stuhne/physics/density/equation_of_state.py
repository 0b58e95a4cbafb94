"""Density from temperature, salinity and pressure."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import gsw
import numpy as np
from numba import prange
from numpy.typing import ArrayLike

from stuhne.constants import REFERENCE_DENSITY
from stuhne.kernels.arithmetic import combine, scale
from stuhne.kernels.lanes import LANES, kernel, load, store
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Options, Unit, option

#: The step of the differences that give the derivatives of density.
NUDGE = 1 / 16


def from_conservative(temperature: Floats, salinity: Floats) -> tuple[Floats, Floats]:
    """Potential temperature and practical salinity, from Conservative and Reference ones."""
    return gsw.pt_from_CT(salinity, temperature), gsw.SP_from_SR(salinity)


class EquationOfState(Options):
    """An equation of state: density from temperature, salinity and pressure."""

    #: The CF standard name and units of the temperature and the salinity that it takes.
    carries: ClassVar = (
        ("sea_water_potential_temperature", "degC"),
        ("sea_water_practical_salinity", "1"),
    )

    def from_practical(self, temperature: Floats, salinity: Floats) -> tuple[Floats, Floats]:
        """The temperature and salinity that it takes, from potential and practical ones."""
        return temperature, salinity

    def to_practical(self, temperature: Floats, salinity: Floats) -> tuple[Floats, Floats]:
        """The reverse of :meth:`from_practical`."""
        return temperature, salinity

    def convert(self, temperature: Floats, salinity: Floats, held: str) -> tuple[Floats, Floats]:
        """The two that it takes, from those of an equation whose temperature is named ``held``."""
        if held == self.carries[0][0]:
            return temperature, salinity
        if held != EquationOfState.carries[0][0]:
            temperature, salinity = from_conservative(temperature, salinity)
        return self.from_practical(temperature, salinity)

    def freezing_point(self, salinity: Floats) -> Floats:
        """The freezing point at the surface in °C, from its own salinity: UNESCO (1983)."""
        return salinity * (-0.0575 + 1.710523e-3 * abs(salinity) ** 0.5 - 2.154996e-4 * salinity)

    @abstractmethod
    def anomaly(self, levels: Integers, tracers: Floats, pressures: Floats, result: Floats) -> None:
        """ρ − ρ₀ in the wet prisms, for each profile of ``pressures[which, level]`` in dbar."""

    def derivatives(
        self, levels: Integers, tracers: Floats, pressures: Floats, work: Floats, result: Floats
    ) -> None:
        """∂ρ/∂T and ∂ρ/∂S by forward differences, at one profile of pressure.

        ``work`` is three fields of zeros where dry, and is left so.
        """
        moved, here = work[:2], work[2:3]
        self.anomaly(levels, tracers, pressures, here)
        for which in range(2):
            scale(1, tracers[:2], moved)
            moved[which] += NUDGE
            self.anomaly(levels, moved, pressures, result[which : which + 1])
            combine(1 / NUDGE, result[which], -1 / NUDGE, here, result[which])
        moved[:] = here[:] = 0

    def density(self, temperature: ArrayLike, salinity: ArrayLike, pressure: float) -> Floats:
        """Density in kg/m³, from its own temperature (°C) and salinity, and sea pressure (dbar)."""
        points = np.array(np.broadcast_arrays(temperature, salinity), dtype=float)
        columns = np.repeat(points.reshape(2, -1, 1), LANES, axis=2)
        result = np.empty_like(columns[:1])
        levels = np.ones(columns.shape[1], dtype=np.uint32)
        self.anomaly(levels, columns, np.full((1, LANES), float(pressure)), result)
        return REFERENCE_DENSITY + result[0, :, 0].reshape(points.shape[1:])


class LinearEquationOfState(EquationOfState):
    """Linear density: ρ = ρ₀ (1 − α (T − T₀) + β (S − S₀)), whatever the pressure."""

    kind: Literal["linear"] = "linear"
    thermal_expansion: Annotated[float, Unit("1/K")] = option(
        2e-4, "The coefficient of thermal expansion α."
    )
    haline_contraction: float = option(
        7.6e-4, "The coefficient of haline contraction β, per unit of salinity."
    )
    reference_temperature: float = option(10.0, "The temperature T₀ of the reference water, in °C.")
    reference_salinity: float = option(35.0, "The salinity S₀ of the reference water.")

    def anomaly(self, levels: Integers, tracers: Floats, pressures: Floats, result: Floats) -> None:
        slopes = REFERENCE_DENSITY * np.array([-self.thermal_expansion, self.haline_contraction])
        origin = np.array([self.reference_temperature, self.reference_salinity])
        _linear(levels, tracers, slopes, origin, result)


@kernel
def _linear(
    levels: Integers, tracers: Floats, slopes: Floats, origin: Floats, result: Floats
) -> None:
    for c in prange(levels.size):
        for k in range(0, levels[c], LANES):
            warmth, salt = load(tracers, 0, c, k) - origin[0], load(tracers, 1, c, k) - origin[1]
            for which in range(result.shape[0]):
                store(slopes[0] * warmth + slopes[1] * salt, result, which, c, k)
