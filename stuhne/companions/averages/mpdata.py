"""MPDATA advection: a donor-cell step, then an antidiffusive step that cancels its error.

These are the operators 𝒜₁ (the donor cell alone) and 𝒜₂ of Nadiga et al. (1997).

Fields are ``[y, x]`` with ``MARGIN`` halo points all round. The caller fills them, and each stage
uses up one. A Courant number ``[axis, y, x]`` belongs to the side between its point and the next.
"""

import numpy as np

from stuhne.kernels.lanes import inline, serial
from stuhne_base.arrays import Floats

MARGIN = 4
_TINY = 1e-15


class Mpdata:
    """The MPDATA scheme for fields of one shape, with its work arrays.

    It has the correction for divergent flow. If ``nonoscillatory``, its fluxes are limited so that
    they make no new extreme.
    """

    def __init__(self, shape: tuple[int, ...], nonoscillatory: bool = True):
        self._nonoscillatory, self._first = nonoscillatory, np.zeros(shape)
        self._fluxes, self._limiters = np.zeros((2, *shape)), np.ones((2, *shape))

    def __call__(self, field: Floats, courant: Floats, infinite_gauge: bool) -> None:
        """Advect a field by one step, in place. One that changes sign needs ``infinite_gauge``."""
        donor_cell(field, courant, self._first)
        _antidiffuse(self._first, courant, infinite_gauge, self._fluxes)
        if self._nonoscillatory:
            _find_limiters(field, self._first, self._fluxes, self._limiters)
        _correct(self._first, self._fluxes, self._limiters, field)


@inline
def upstream(courant: float, before: float, after: float) -> float:
    """The upwind flux max(C, 0) ψ₀ + min(C, 0) ψ₁, between a value before a side and one after."""
    return max(courant, 0.0) * before + min(courant, 0.0) * after


@serial
def donor_cell(field: Floats, courant: Floats, result: Floats) -> None:
    """One first-order upwind step of ∂ψ/∂t + ∇·(uψ) = 0, written into ``result``."""
    cx, cy = courant[0], courant[1]
    for j in range(1, field.shape[0] - 1):
        for i in range(1, field.shape[1] - 1):
            own = field[j, i]
            west = upstream(cx[j, i - 1], field[j, i - 1], own)
            east = upstream(cx[j, i], own, field[j, i + 1])
            south = upstream(cy[j - 1, i], field[j - 1, i], own)
            north = upstream(cy[j, i], own, field[j + 1, i])
            result[j, i] = own - (east - west) - (north - south)


@inline
def _antidiffusive_flux(
    field: Floats,
    along: Floats,
    across: Floats,
    j: int,
    i: int,
    dj: int,
    di: int,
    infinite_gauge: bool,
) -> float:
    """The antidiffusive flux through the side between a point and the one (dj, di) after it.

    It is the upwind flux of the Courant number below, where C crosses the side, C⊥ is the mean
    along it, and δ and δ⊥ are differences per spacing in those two directions:

        C′ = ½(|C| − C²) δψ/ψ − ½ C C⊥ δ⊥ψ/ψ − ½ C ∇·C

    In the infinite gauge the flux is C′ψ with ψ centred, so that nothing is divided by ψ.
    """
    own, after, speed = field[j, i], field[j + dj, i + di], along[j, i]
    left = field[j + di, i + dj] + field[j + dj + di, i + di + dj]
    right = field[j - di, i - dj] + field[j + dj - di, i + di - dj]
    leaving = across[j, i] + across[j + dj, i + di]
    entering = across[j - di, i - dj] + across[j + dj - di, i + di - dj]
    half_divergence = (along[j + dj, i + di] - along[j - dj, i - di] + leaving - entering) / 4
    lengthwise = (abs(speed) - speed * speed) * (after - own)
    sideways = speed * (leaving + entering) / 8 * (left - right)
    if infinite_gauge:
        return float(lengthwise / 2 - sideways / 4 - speed * half_divergence * (own + after) / 2)
    back = (
        lengthwise / (own + after + _TINY)
        - sideways / (left + right + _TINY)
        - speed * half_divergence
    )
    return upstream(back, own, after)


@serial
def _antidiffuse(field: Floats, courant: Floats, infinite_gauge: bool, fluxes: Floats) -> None:
    """Fill ``fluxes`` with the antidiffusive flux through every side."""
    cx, cy = courant[0], courant[1]
    for j in range(2, field.shape[0] - 2):
        for i in range(2, field.shape[1] - 2):
            fluxes[0, j, i] = _antidiffusive_flux(field, cx, cy, j, i, 0, 1, infinite_gauge)
            fluxes[1, j, i] = _antidiffusive_flux(field, cy, cx, j, i, 1, 0, infinite_gauge)


@inline
def _local_range(field: Floats, j: int, i: int) -> tuple[float, float]:
    """The least and greatest value of a point and its four neighbours."""
    own, west, east = field[j, i], field[j, i - 1], field[j, i + 1]
    south, north = field[j - 1, i], field[j + 1, i]
    return min(own, west, east, south, north), max(own, west, east, south, north)


@serial
def _find_limiters(old: Floats, first: Floats, fluxes: Floats, limiters: Floats) -> None:
    """The fractions of each point's inflow (0) and outflow (1) that make no new extreme."""
    for j in range(3, old.shape[0] - 3):
        for i in range(3, old.shape[1] - 3):
            (low, high), (lower, higher) = _local_range(old, j, i), _local_range(first, j, i)
            west, east = fluxes[0, j, i - 1], -fluxes[0, j, i]
            south, north = fluxes[1, j - 1, i], -fluxes[1, j, i]
            gain = max(west, 0.0) + max(east, 0.0) + max(south, 0.0) + max(north, 0.0)
            loss = -(min(west, 0.0) + min(east, 0.0) + min(south, 0.0) + min(north, 0.0))
            limiters[0, j, i] = min((max(high, higher) - first[j, i]) / (gain + _TINY), 1.0)
            limiters[1, j, i] = min((first[j, i] - min(low, lower)) / (loss + _TINY), 1.0)


@inline
def _limited(fluxes: Floats, limiters: Floats, j: int, i: int, dj: int, di: int) -> float:
    """A side's antidiffusive flux, scaled by the stricter limiter of its two points."""
    onward = min(limiters[1, j, i], limiters[0, j + dj, i + di])
    return upstream(fluxes[dj, j, i], onward, min(limiters[0, j, i], limiters[1, j + dj, i + di]))


@serial
def _correct(first: Floats, fluxes: Floats, limiters: Floats, field: Floats) -> None:
    """Set ``field`` to the donor-cell result less the divergence of the limited fluxes."""
    for j in range(MARGIN, field.shape[0] - MARGIN):
        for i in range(MARGIN, field.shape[1] - MARGIN):
            along = _limited(fluxes, limiters, j, i, 0, 1) - _limited(
                fluxes, limiters, j, i - 1, 0, 1
            )
            across = _limited(fluxes, limiters, j, i, 1, 0) - _limited(
                fluxes, limiters, j - 1, i, 1, 0
            )
            field[j, i] = first[j, i] - along - across
