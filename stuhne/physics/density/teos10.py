"""The international equation of state of 2010."""

from functools import lru_cache
from typing import ClassVar, Literal

import gsw
import numpy as np
from numba import prange

from stuhne.constants import REFERENCE_DENSITY
from stuhne.kernels.lanes import LANES, kernel, load, square_root, store, uniform
from stuhne.physics.density.equation_of_state import EquationOfState, from_conservative
from stuhne_base.arrays import Floats, Integers

#: At any one pressure, the 75 terms of Roquet et al. (2015) give the specific volume as a
#: polynomial of this degree in Θ and √(S + 24 g/kg). These two are scaled to about ±1.
_DEGREE, _SALINITY_SHIFT = 6, 24.0
_MIDDLE_ROOT, _MIDDLE_WARMTH, _PER_ROOT, _PER_WARMTH = 6.5, 18.0, 0.6, 0.05


class Teos10EquationOfState(EquationOfState):
    """The equation of state TEOS-10, for Conservative Temperature and Reference Salinity (g/kg).

    Reference Salinity is the Absolute Salinity of water of the standard composition. Data files
    and the initial values of a run file are converted as they are read.
    """

    kind: Literal["teos-10"] = "teos-10"
    carries: ClassVar = (
        ("sea_water_conservative_temperature", "degC"),
        ("sea_water_reference_salinity", "g kg-1"),
    )

    def from_practical(self, temperature: Floats, salinity: Floats) -> tuple[Floats, Floats]:
        reference = gsw.SR_from_SP(salinity)
        return gsw.CT_from_pt(reference, temperature), reference

    def to_practical(self, temperature: Floats, salinity: Floats) -> tuple[Floats, Floats]:
        return from_conservative(temperature, salinity)

    def freezing_point(self, salinity: Floats) -> Floats:
        """The Conservative Temperature at which water that is saturated with air freezes."""
        return np.asarray(gsw.CT_freezing_poly(abs(salinity), 0, 1))

    def anomaly(self, levels: Integers, tracers: Floats, pressures: Floats, result: Floats) -> None:
        for profile, density in zip(pressures, result, strict=True):
            _evaluate(levels, tracers, _coefficients(tuple(profile)), density)


@lru_cache(8)
def _coefficients(pressures: tuple[float, ...]) -> Floats:
    """``[term, level]``, highest powers first. They are read off gsw's own polynomial."""
    nodes = np.cos(np.pi * (np.arange(_DEGREE + 2) + 0.5) / (_DEGREE + 2))
    root, warmth = (each.ravel() for each in np.meshgrid(0.95 * nodes, nodes))
    terms = [
        warmth**i * root**j for i in range(_DEGREE, -1, -1) for j in range(_DEGREE - i, -1, -1)
    ]
    salinity = (_MIDDLE_ROOT + root / _PER_ROOT) ** 2 - _SALINITY_SHIFT
    temperature = _MIDDLE_WARMTH + warmth / _PER_WARMTH
    volume = gsw.specvol(salinity[:, None], temperature[:, None], pressures)
    return np.ascontiguousarray(np.linalg.lstsq(np.transpose(terms), volume)[0])


@kernel
def _evaluate(levels: Integers, tracers: Floats, coefficients: Floats, result: Floats) -> None:
    for c in prange(levels.size):
        for k in range(0, levels[c], LANES):
            warmth = (load(tracers, 0, c, k) - _MIDDLE_WARMTH) * _PER_WARMTH
            root = (
                square_root(load(tracers, 1, c, k) + _SALINITY_SHIFT) - _MIDDLE_ROOT
            ) * _PER_ROOT
            volume, term = uniform(0.0), 0
            for degree in range(_DEGREE + 1):
                inner = uniform(0.0)
                for _ in range(degree + 1):
                    inner, term = inner * root + load(coefficients, term, k), term + 1
                volume = volume * warmth + inner
            store(1.0 / volume - REFERENCE_DENSITY, result, c, k)
