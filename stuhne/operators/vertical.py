"""Implicit vertical diffusion, in the columns of cells or of edges.

With h half the step and κ on the lids, let g = hκ/dzc and D[g]x = −δ(g δx)/dz. The midpoint rule
changes x by 2y, where y + D[g](x + y) = 0. It rings once g passes a quarter of the thinner
level, so there the weight on y grows to g′ = 2g − dz/4: the least off-centring at which no mode
changes sign. Then y + D[g′]y + D[g]x = 0.
"""

import numpy as np
from numba import prange

from stuhne.grid.columns import Columns, per_height
from stuhne.grid.memory import aligned_zeros
from stuhne.kernels.lanes import (
    LANES,
    Block,
    above,
    below,
    choose,
    if_wet,
    inline,
    kernel,
    load,
    spread,
    store,
    total,
    uniform,
)
from stuhne_base.arrays import Floats, Integers


class VerticalDiffusion:
    """D[g] and D[g′] for a stack, given the nominal distance dzc across each lid."""

    def __init__(self, stack: Columns, spacing: Floats):
        self._stack, self._levels, self._spacing = stack, stack.levels, spacing
        padded = np.pad(stack.thickness, 1, mode="edge")
        self._ringing = 0.25 * np.minimum(padded[1:], padded[:-1])
        #: g′ on each lid; zero on the surface, on the floor and where dry.
        self.coupling = aligned_zeros(stack.levels.size, stack.thickness.size)

    def prepare(self, coefficient: Floats, pairs: Integers, half_step: float) -> None:
        """Take κ as the mean of a pair of the columns of ``coefficient``."""
        per_spacing = half_step / self._spacing
        per_spacing[0] = 0
        _couple(self._levels, pairs, coefficient, per_spacing, self._ringing, self.coupling)

    def centred(self, field: Floats, result: Floats) -> None:
        """D[g] of a field."""
        _diffuse(self._stack, self.coupling, self._ringing, 0.0, field, result)

    def excess(self, field: Floats, result: Floats) -> None:
        """D[g] − D[g′] of a field."""
        _diffuse(self._stack, self.coupling, self._ringing, 1.0, field, result)

    def loss(self, old: Floats, middle: Floats, result: Floats) -> None:
        """For each column, the integral of (x + y)(D[g]x + D[g′]y): a quarter of what x² loses."""
        _loss(self._levels, self.coupling, self._ringing, old, middle, result)


@inline
def jump(field: Floats, column: int, k: int) -> Block:
    """Each value less the one above it; zero at the surface."""
    values = load(field, column, k)
    return values - above(spread(field, column, max(k - 1, 0)), values)


@inline
def jump_below(field: Floats, column: int, k: int) -> Block:
    """The value under each one, less that one. It means nothing at the floor."""
    values = load(field, column, k)
    return below(values, spread(field, column, min(k + LANES, field.shape[1] - 1))) - values


@inline
def interfaces_below(lids: Floats, column: int, k: int) -> Block:
    """From values on the top of each prism, those on its bottom."""
    # After the last block comes the surface again, where the value is zero as on the floor.
    following = k + LANES if k + LANES < lids.shape[1] else 0
    return below(load(lids, column, k), spread(lids, column, following))


@inline
def _centred(off_centred: Block, ringing: Block) -> Block:
    return choose(off_centred, ringing, off_centred, 0.5 * (off_centred + ringing))


@kernel
def _couple(
    levels: Integers,
    pairs: Integers,
    coefficient: Floats,
    per_spacing: Floats,
    ringing: Floats,
    coupling: Floats,
) -> None:
    for i in prange(levels.size):
        for k in range(0, levels[i], LANES):
            mean = 0.5 * (load(coefficient, pairs[i, 0], k) + load(coefficient, pairs[i, 1], k))
            centred, limit = (
                if_wet(k, levels[i], mean * load(per_spacing, k), 0.0),
                load(ringing, k),
            )
            store(choose(centred, limit, centred, 2.0 * centred - limit), coupling, i, k)


@kernel
def _diffuse(
    stack: Columns,
    coupling: Floats,
    ringing: Floats,
    less: float,
    field: Floats,
    result: Floats,
) -> None:
    for i in prange(stack.levels.size):
        shallower = uniform(0.0)
        for k in range(0, stack.levels[i], LANES):
            lid = interfaces_below(coupling, i, k)
            flux = (_centred(lid, load(ringing, k + 1)) - less * lid) * jump_below(field, i, k)
            net = above(shallower, flux) - flux
            store(net * per_height(stack, i, k), result, i, k)
            shallower = flux


@kernel
def _loss(
    levels: Integers, coupling: Floats, ringing: Floats, old: Floats, middle: Floats, result: Floats
) -> None:
    for i in prange(levels.size):
        lost = uniform(0.0)
        for k in range(0, levels[i], LANES):
            lid = load(coupling, i, k)
            before, during = jump(old, i, k), jump(middle, i, k)
            flux = _centred(lid, load(ringing, k)) * before + lid * (during - before)
            lost = lost + during * flux
        result[i] = total(lost)
