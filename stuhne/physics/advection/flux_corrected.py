"""Flux-corrected transport (Zalesak 1979): centred advection, as far as it makes no new extreme."""

import numpy as np
from numba import prange

from stuhne.grid.columns import Columns, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.arithmetic import scale
from stuhne.kernels.lanes import (
    LANES,
    Block,
    above,
    below,
    choose,
    if_wet,
    inline,
    kernel,
    larger,
    load,
    smaller,
    spread,
    store,
    uniform,
)
from stuhne.model import Model
from stuhne.operators.differences import outflows
from stuhne.operators.transport import transport
from stuhne.operators.vertical import interfaces_below
from stuhne.stepping.advecting import AdvectingFlow
from stuhne_base.arrays import Floats
from stuhne_base.errors import RunError

_MOST_SUBSTEPS = 100


class MonotoneAdvection:
    """It is explicit, and cuts the step into as many parts as the fastest prism needs."""

    def __init__(self, model: Model):
        self._grid = grid = model.grid
        still = np.zeros((len(grid.mesh), 3))
        self.carrier = AdvectingFlow(model, (still, still), share=1)
        self._upwind, self._fastest = grid.cell_field(), np.zeros((len(grid.mesh), LANES))

    def prepare(self, velocity: Floats, rain: Floats | float, duration: float) -> None:
        grid, carrier = self._grid, self.carrier
        carrier.prepare(velocity, rain)
        _inflow(grid.stencil, grid.prisms, velocity, carrier.flow.w, self._fastest)
        thinnest = 1 - abs(carrier.growth[:, None]) * duration / 2
        courant = grid.ranks.max((duration * self._fastest / thinnest)[grid.cells.own].max())
        if courant > _MOST_SUBSTEPS:
            raise RunError(f"the flow crosses {courant:.3g} prisms in a step. Shorten time.step.")
        self._duration, self.substeps = duration, max(int(np.ceil(courant)), 1)

    def advect(self, pair: Floats) -> Floats:
        """In place. Return the mean value of the water that has crossed the surface."""
        grid, flow, count = self._grid, self.carrier.flow, self.substeps
        step, geometry = self._duration / count, (grid.stencil, grid.prisms, flow.u, flow.w)
        behind, gain, loss = grid.scratch[:2], grid.scratch[2], grid.scratch[3]
        carried = np.zeros(pair.shape[:2])
        for substep in range(1, count + 1):
            carried += pair[..., 0] / count
            reach = step / (1 + self.carrier.growth * (substep * step - self._duration / 2))
            transport(grid.stencil, grid.prisms, flow, step / 2, pair, pair, behind)
            for tracer, negated in zip(pair, behind, strict=True):
                _bound(*geometry, reach, tracer, negated, self._upwind, gain, loss)
                _correct(*geometry, reach, tracer, negated, self._upwind, gain, loss)
                scale(1, self._upwind, tracer)
            grid.cells.exchange(*pair)
        return carried


@inline
def _rates(
    stencil: Stencil, prisms: Columns, u: Floats, w: Floats, c: int, k: int
) -> tuple[Block, ...]:
    """Out of a prism, per second: through its three sides, its top and its bottom."""
    first, second, third = outflows(stencil, u, c, k)
    per_depth = per_height(prisms, c, k)
    return (
        first,
        second,
        third,
        load(w, c, k) * per_depth,
        0.0 - interfaces_below(w, c, k) * per_depth,
    )


@inline
def _beyond(stencil: Stencil, field: Floats, c: int, k: int) -> tuple[Block, ...]:
    """The values behind those five faces."""
    own, near = load(field, c, k), stencil.side_neighbour
    return (
        load(field, near[c, 0], k),
        load(field, near[c, 1], k),
        load(field, near[c, 2], k),
        above(spread(field, c, max(k - 1, 0)), own),
        below(own, spread(field, c, min(k + LANES, field.shape[1] - 1))),
    )


@inline
def _excess(
    rate: Block, own: Block, other: Block, own_negated: Block, other_negated: Block
) -> Block:
    """The centred flux out, of minus the values half a substep on, less the upwind one."""
    return rate * (-0.5 * (own_negated + other_negated) - choose(rate, 0.0, other, own))


@kernel
def _inflow(stencil: Stencil, prisms: Columns, u: Floats, w: Floats, fastest: Floats) -> None:
    for c in prange(fastest.shape[0]):
        most = uniform(0.0)
        for k in range(0, stencil.cell_levels[c], LANES):
            entering, rates = uniform(0.0), _rates(stencil, prisms, u, w, c, k)
            for face in range(5):
                entering = entering - smaller(rates[face], 0.0)
            most = larger(most, entering)
        store(most, fastest, c, 0)


@kernel
def _bound(
    stencil: Stencil,
    prisms: Columns,
    u: Floats,
    w: Floats,
    reach: Floats,
    old: Floats,
    negated: Floats,
    upwind: Floats,
    gain: Floats,
    loss: Floats,
) -> None:
    """The upwind result, and the shares of the excess fluxes in and out that it has room for."""
    for c in prange(reach.size):
        cell, sides = float(stencil.cell_levels[c]), stencil.side_levels
        wet = float(sides[c, 0]), float(sides[c, 1]), float(sides[c, 2]), cell, cell - 1
        for k in range(0, stencil.cell_levels[c], LANES):
            rates, own = _rates(stencil, prisms, u, w, c, k), load(old, c, k)
            others, later = _beyond(stencil, old, c, k), _beyond(stencil, negated, c, k)
            highest = lowest = own
            change = entering = leaving = uniform(0.0)
            for face in range(5):
                other = if_wet(k, wet[face], others[face], own)
                highest, lowest = larger(highest, other), smaller(lowest, other)
                change = change + smaller(rates[face], 0.0) * (own - other)
                excess = _excess(rates[face], own, other, load(negated, c, k), later[face])
                entering, leaving = entering - smaller(excess, 0.0), leaving + larger(excess, 0.0)
            found = own + reach[c] * change
            store(found, upwind, c, k)
            store(_share(highest - found, reach[c] * entering), gain, c, k)
            store(_share(found - lowest, reach[c] * leaving), loss, c, k)


@inline
def _share(room: Block, wanted: Block) -> Block:
    return choose(0.0, room, smaller(room / wanted, 1.0), 0.0)


@kernel
def _correct(
    stencil: Stencil,
    prisms: Columns,
    u: Floats,
    w: Floats,
    reach: Floats,
    old: Floats,
    negated: Floats,
    upwind: Floats,
    gain: Floats,
    loss: Floats,
) -> None:
    for c in prange(reach.size):
        for k in range(0, stencil.cell_levels[c], LANES):
            rates, own = _rates(stencil, prisms, u, w, c, k), load(old, c, k)
            others, later = _beyond(stencil, old, c, k), _beyond(stencil, negated, c, k)
            gains, losses = _beyond(stencil, gain, c, k), _beyond(stencil, loss, c, k)
            lost = uniform(0.0)
            for face in range(5):
                excess = _excess(rates[face], own, others[face], load(negated, c, k), later[face])
                inward = smaller(load(gain, c, k), losses[face])
                outward = smaller(load(loss, c, k), gains[face])
                lost = lost + excess * choose(excess, 0.0, inward, outward)
            store(load(upwind, c, k) - reach[c] * lost, upwind, c, k)
