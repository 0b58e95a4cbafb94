"""Flux-corrected transport of tracers, after Zalesak (1979)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numba import prange

from stuhne.components import POTENTIAL_ENERGY, BudgetLine, Component, Ocean
from stuhne.constants import GRAVITY
from stuhne.grid.columns import Columns, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.arithmetic import combine, scale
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
from stuhne.operators.advecting import AdvectingFlow
from stuhne.operators.differences import outflows
from stuhne.operators.transport import transport
from stuhne.operators.vertical import interfaces_below
from stuhne.roles import TracerAdvection
from stuhne.step import Step
from stuhne_base.arrays import Floats
from stuhne_base.errors import RunError

_MOST_SUBSTEPS = 100


class FluxCorrectedTransport(Component):
    """Tracer advection that is centred as far as that makes no new extreme, and upwind beyond.

    It is explicit, and cuts the step into as many parts as the fastest prism needs. The upwind
    part mixes a little.
    """

    kind: Literal["flux-corrected"] = "flux-corrected"

    def budget_lines(self) -> Sequence[BudgetLine]:
        meaning = "flux-corrected advection: its mixing, less the conversion to kinetic energy"
        return [BudgetLine(POTENTIAL_ENERGY, "advection", meaning)]

    def on(self, model: Ocean) -> "_Limiter":
        return _Limiter(self, model)


class _Limiter(TracerAdvection):
    def __init__(self, settings: FluxCorrectedTransport, model: Ocean):
        super().__init__(settings, model)
        grid, still = self.grid, np.zeros((len(self.grid.mesh), 3))
        self.flow = AdvectingFlow(grid, model.state, (still, still), share=1)
        self._upwind, self._fastest = grid.cell_field(), np.zeros((len(grid.mesh), LANES))

    def advect(self, tracers: Floats, velocity: Floats, rain: Floats, step: Step) -> Floats:
        grid = self.grid
        self.flow.prepare(velocity, rain)
        count = self._substeps(step.duration)
        pairs = tracers.reshape(-1, 2, *tracers.shape[1:])
        carried = np.concatenate([self._advect(pair, step.duration, count) for pair in pairs])
        derivatives = step.density_derivatives
        change = combine(1, tracers[:2], -1, step.tracers[:2], grid.scratch[:2])
        denser = np.einsum("ick,ick,k->ck", derivatives, change, grid.pad(grid.depths))
        weight = np.sum(grid.cell_area * grid.prisms.over_depth(denser))
        step.book_total(POTENTIAL_ENERGY, "advection", -GRAVITY * weight)
        return carried

    def _substeps(self, duration: float) -> int:
        """The least number in each of which no prism takes in more than its own volume."""
        grid, flow = self.grid, self.flow.flow
        _inflow(grid.stencil, grid.prisms, flow.u, flow.w, self._fastest)
        thinnest = 1 - abs(self.flow.growth[:, None]) * duration / 2
        courant = grid.ranks.max((duration * self._fastest / thinnest)[grid.cells.own].max())
        if courant > _MOST_SUBSTEPS:
            raise RunError(f"the flow crosses {courant:.3g} prisms in a step. Shorten time.step.")
        return max(int(np.ceil(courant)), 1)

    def _advect(self, pair: Floats, duration: float, count: int) -> Floats:
        grid, flow = self.grid, self.flow.flow
        step, geometry = duration / count, (grid.stencil, grid.prisms, flow.u, flow.w)
        behind, gain, loss = grid.scratch[:2], grid.scratch[2], grid.scratch[3]
        carried = np.zeros(pair.shape[:2])
        for substep in range(1, count + 1):
            carried += pair[..., 0] / count
            reach = step / (1 + self.flow.growth * (substep * step - duration / 2))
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
    """The share of a prism that leaves it each second, by its three sides, top and bottom."""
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
    """The values behind those five boundaries."""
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
            for way in range(5):
                entering = entering - smaller(rates[way], 0.0)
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
            for way in range(5):
                other = if_wet(k, wet[way], others[way], own)
                highest, lowest = larger(highest, other), smaller(lowest, other)
                change = change + smaller(rates[way], 0.0) * (own - other)
                excess = _excess(rates[way], own, other, load(negated, c, k), later[way])
                entering, leaving = entering - smaller(excess, 0.0), leaving + larger(excess, 0.0)
            found = own + reach[c] * change
            store(found, upwind, c, k)
            store(_share(highest - found, reach[c] * entering), gain, c, k)
            store(_share(found - lowest, reach[c] * leaving), loss, c, k)


@inline
def _share(headroom: Block, wanted: Block) -> Block:
    return choose(0.0, headroom, smaller(headroom / wanted, 1.0), 0.0)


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
            for way in range(5):
                excess = _excess(rates[way], own, others[way], load(negated, c, k), later[way])
                inward = smaller(load(gain, c, k), losses[way])
                outward = smaller(load(loss, c, k), gains[way])
                lost = lost + excess * choose(excess, 0.0, inward, outward)
            store(load(upwind, c, k) - reach[c] * lost, upwind, c, k)
