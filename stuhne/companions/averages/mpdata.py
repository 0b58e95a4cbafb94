"""MPDATA: a donor-cell step, then another that takes back its diffusion.

Fields are ``[y, x]`` with ``MARGIN`` points beyond each side, which the caller fills and each stage
uses one of. A Courant number ``[axis, y, x]`` belongs to the face after its point.
"""

import numpy as np

from stuhne.kernels.lanes import inline, serial
from stuhne_base.arrays import Floats

MARGIN = 4
_TINY = 1e-15


class Mpdata:
    """With the term for divergent flow. The infinite gauge serves fields that change sign."""

    def __init__(self, shape: tuple[int, ...], nonoscillatory: bool = True):
        self._nonoscillatory, self._first = nonoscillatory, np.zeros(shape)
        self._fluxes, self._room = np.zeros((2, *shape)), np.ones((2, *shape))

    def __call__(self, field: Floats, courant: Floats, infinite_gauge: bool) -> None:
        """In place."""
        donor_cell(field, courant, self._first)
        _antidiffuse(self._first, courant, infinite_gauge, self._fluxes)
        if self._nonoscillatory:
            _find_room(field, self._first, self._fluxes, self._room)
        _correct(self._first, self._fluxes, self._room, field)


@inline
def upstream(courant: float, before: float, after: float) -> float:
    return max(courant, 0.0) * before + min(courant, 0.0) * after


@serial
def donor_cell(field: Floats, courant: Floats, result: Floats) -> None:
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
def _flux(
    field: Floats,
    along: Floats,
    across: Floats,
    j: int,
    i: int,
    dj: int,
    di: int,
    infinite_gauge: bool,
) -> float:
    """Through the face between a point and the one (dj, di) after it."""
    own, after, speed = field[j, i], field[j + dj, i + di], along[j, i]
    left = field[j + di, i + dj] + field[j + dj + di, i + di + dj]
    right = field[j - di, i - dj] + field[j + dj - di, i + di - dj]
    leaving = across[j, i] + across[j + dj, i + di]
    entering = across[j - di, i - dj] + across[j + dj - di, i + di - dj]
    spreading = (along[j + dj, i + di] - along[j - dj, i - di] + leaving - entering) / 4
    lengthwise = (abs(speed) - speed * speed) * (after - own)
    sideways = speed * (leaving + entering) / 8 * (left - right)
    if infinite_gauge:
        return float(lengthwise / 2 - sideways / 4 - speed * spreading * (own + after) / 2)
    back = (
        lengthwise / (own + after + _TINY) - sideways / (left + right + _TINY) - speed * spreading
    )
    return upstream(back, own, after)


@serial
def _antidiffuse(field: Floats, courant: Floats, infinite_gauge: bool, fluxes: Floats) -> None:
    cx, cy = courant[0], courant[1]
    for j in range(2, field.shape[0] - 2):
        for i in range(2, field.shape[1] - 2):
            fluxes[0, j, i] = _flux(field, cx, cy, j, i, 0, 1, infinite_gauge)
            fluxes[1, j, i] = _flux(field, cy, cx, j, i, 1, 0, infinite_gauge)


@inline
def _around(field: Floats, j: int, i: int) -> tuple[float, float]:
    own, west, east = field[j, i], field[j, i - 1], field[j, i + 1]
    south, north = field[j - 1, i], field[j + 1, i]
    return min(own, west, east, south, north), max(own, west, east, south, north)


@serial
def _find_room(old: Floats, first: Floats, fluxes: Floats, room: Floats) -> None:
    """The shares of the fluxes into and out of each point that make no new extreme."""
    for j in range(3, old.shape[0] - 3):
        for i in range(3, old.shape[1] - 3):
            (low, high), (lower, higher) = _around(old, j, i), _around(first, j, i)
            west, east = fluxes[0, j, i - 1], -fluxes[0, j, i]
            south, north = fluxes[1, j - 1, i], -fluxes[1, j, i]
            gain = max(west, 0.0) + max(east, 0.0) + max(south, 0.0) + max(north, 0.0)
            loss = -(min(west, 0.0) + min(east, 0.0) + min(south, 0.0) + min(north, 0.0))
            room[0, j, i] = min((max(high, higher) - first[j, i]) / (gain + _TINY), 1.0)
            room[1, j, i] = min((first[j, i] - min(low, lower)) / (loss + _TINY), 1.0)


@inline
def _limited(fluxes: Floats, room: Floats, j: int, i: int, dj: int, di: int) -> float:
    onward = min(room[1, j, i], room[0, j + dj, i + di])
    return upstream(fluxes[dj, j, i], onward, min(room[0, j, i], room[1, j + dj, i + di]))


@serial
def _correct(first: Floats, fluxes: Floats, room: Floats, field: Floats) -> None:
    for j in range(MARGIN, field.shape[0] - MARGIN):
        for i in range(MARGIN, field.shape[1] - MARGIN):
            along = _limited(fluxes, room, j, i, 0, 1) - _limited(fluxes, room, j, i - 1, 0, 1)
            across = _limited(fluxes, room, j, i, 1, 0) - _limited(fluxes, room, j - 1, i, 1, 0)
            field[j, i] = first[j, i] - along - across
