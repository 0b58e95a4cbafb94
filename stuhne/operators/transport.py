"""L (23): centred advection in flux form, and diffusion along the levels.

Every face takes the plain mean of the prisms beside it, which makes advection by a non-divergent
flow skew. The vertical diffusion of L is in :mod:`stuhne.operators.vertical`.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from meshgen import Mesh
from stuhne.grid.columns import Columns, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import (
    LANES,
    Block,
    above,
    ahead,
    below,
    if_wet,
    inline,
    kernel,
    load,
    prefetch,
    spread,
    store,
    uniform,
)
from stuhne.operators.vertical import interfaces_below
from stuhne_base.arrays import Floats


class Transport(NamedTuple):
    """A flow, and rates of diffusion through each ``[cell, side]`` in 1/s."""

    u: Floats
    w: Floats
    through_water: Floats
    into_wall: Floats
    #: Added to each prism's own weight, as ``[cell, top level or the rest]``. Empty under a lid.
    dilution: Floats = np.zeros((0, 2))


def conductance(mesh: Mesh, coefficient: Floats) -> Floats:
    """κℓ/d on each interior edge, from κ on each side."""
    return mesh.on_edges(coefficient) * mesh.edge_length / mesh.edge_distance


def diffusion_rates(mesh: Mesh, coefficient: Floats, no_slip: bool) -> tuple[Floats, Floats]:
    """Rates for :class:`Transport`, from a diffusivity or viscosity on each side.

    A no-slip wall is at rest. It is taken to be as far away as the centroid is, since a
    circumcentre may lie on the wall or beyond it.
    """
    edges = mesh.edges
    inside = edges.of_triangle < edges.interior
    edge = np.where(inside, edges.of_triangle, 0)
    area = mesh.area[:, None]
    to_centroid = 2 * area / (3 * mesh.side_length)
    return (
        inside * conductance(mesh, coefficient)[edge] / area,
        no_slip * coefficient * mesh.side_length / (to_centroid * area),
    )


class Side(NamedTuple):
    """What a kernel needs of one side, read once for the whole column."""

    edge: int
    neighbour: int
    levels: float
    half_outflow: float
    through_water: float
    into_wall: float
    uneven: bool
    share_above: float
    share_deepest: float


@inline
def _side(stencil: Stencil, flow: Transport, c: int, side: int) -> Side:
    uneven = stencil.shares.size > 0
    return Side(
        stencil.side_edge[c, side],
        stencil.side_neighbour[c, side],
        float(stencil.side_levels[c, side]),
        0.5 * stencil.outflow[c, side],
        flow.through_water[c, side],
        flow.into_wall[c, side],
        uneven,
        stencil.shares[c, side, 0] if uneven else 1.0,
        stencil.shares[c, side, 1] if uneven else 1.0,
    )


@inline
def sides_of(stencil: Stencil, flow: Transport, c: int) -> tuple[Side, Side, Side]:
    return _side(stencil, flow, c, 0), _side(stencil, flow, c, 1), _side(stencil, flow, c, 2)


@inline
def prefetch_flow(stencil: Stencil, flow: Transport, c: int, k: int) -> None:
    prefetch(flow.w, c, k)
    for side in range(3):
        prefetch(flow.u, stencil.side_edge[c, side], k)


@inline
def _by_share(side: Side, block: Block, k: int) -> Block:
    if not side.uneven:
        return block
    return block * if_wet(k, side.levels - 1, side.share_above, side.share_deepest)


@inline
def side_rates(side: Side, k: int) -> tuple[Block, Block]:
    """The rates at which diffusion drains a prism through one side, and feeds it from beyond."""
    water = _by_share(side, uniform(side.through_water), k)
    return if_wet(k, side.levels, water, side.into_wall), if_wet(k, side.levels, water, 0.0)


@inline
def _through(side: Side, u: Floats, k: int) -> tuple[Block, Block]:
    """What a side adds to the weight of the prism, and the weight of its neighbour."""
    out = _by_share(side, side.half_outflow * load(u, side.edge, k), k)
    drain, feed = side_rates(side, k)
    return out + drain, out - feed


@inline
def transport_weights(
    sides: tuple[Side, Side, Side], prisms: Columns, flow: Transport, c: int, k: int
) -> tuple[Block, ...]:
    """A row of L: the weights on a prism, its three neighbours, and the prisms above and below."""
    own_0, beyond_0 = _through(sides[0], flow.u, k)
    own_1, beyond_1 = _through(sides[1], flow.u, k)
    own_2, beyond_2 = _through(sides[2], flow.u, k)
    per_depth = 0.5 * per_height(prisms, c, k)
    up, down = load(flow.w, c, k) * per_depth, 0.0 - interfaces_below(flow.w, c, k) * per_depth
    if flow.dilution.size:
        own_0 = own_0 + if_wet(k, 1, flow.dilution[c, 0], flow.dilution[c, 1])
    return (own_0 + own_1) + (own_2 + up + down), beyond_0, beyond_1, beyond_2, up, down


@inline
def transported(
    sides: tuple[Side, Side, Side],
    weights: tuple[Block, ...],
    fields: Floats,
    which: int,
    c: int,
    k: int,
) -> Block:
    """Apply a row of L to one of the cell fields."""
    own = load(fields, which, c, k)
    # At the ends of the column any value will do, for its weight is zero.
    shallower = spread(fields, which, c, max(k - 1, 0))
    deeper = spread(fields, which, c, min(k + LANES, fields.shape[2] - 1))
    return (
        weights[0] * own
        + weights[1] * load(fields, which, sides[0].neighbour, k)
        + weights[2] * load(fields, which, sides[1].neighbour, k)
        + weights[3] * load(fields, which, sides[2].neighbour, k)
        + weights[4] * above(shallower, own)
        + weights[5] * below(own, deeper)
    )


@kernel
def transport(
    stencil: Stencil,
    prisms: Columns,
    flow: Transport,
    factor: float,
    fields: Floats,
    less: Floats,
    result: Floats,
) -> None:
    """``factor`` times L on a pair of fields ``[which, cell, level]``, less ``less`` if any.

    A loop over any number of fields takes twice as long.
    """
    for c in prange(result.shape[1]):
        sides, coming = sides_of(stencil, flow, c), ahead(c, result.shape[1])
        for k in range(0, stencil.cell_levels[c], LANES):
            prefetch_flow(stencil, flow, coming, k)
            for which in range(2):
                prefetch(fields, which, coming, k)
                prefetch(result, which, coming, k)
            weights = transport_weights(sides, prisms, flow, c, k)
            first = factor * transported(sides, weights, fields, 0, c, k)
            second = factor * transported(sides, weights, fields, 1, c, k)
            if less.size:
                first, second = first - load(less, 0, c, k), second - load(less, 1, c, k)
            store(first, result, 0, c, k)
            store(second, result, 1, c, k)
