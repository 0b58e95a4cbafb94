"""L (23): centred advection in flux form, and diffusion along the levels.

Every face takes the plain mean of the prisms beside it, which makes advection by a non-divergent
flow skew. The vertical diffusion of L is in :mod:`stuhne.operators.vertical`.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from lonlat.arrays import Floats
from meshgen import Mesh
from stuhne.operators.differences import outflows
from stuhne.operators.lanes import (
    LANES,
    Block,
    above,
    below,
    if_wet,
    inline,
    kernel,
    load,
    store,
    uniform,
)
from stuhne.operators.stencil import Columns, Stencil
from stuhne.operators.vertical import lids_below


class Transport(NamedTuple):
    """A flow, and rates of diffusion through each ``[cell, side]`` in 1/s."""

    u: Floats
    w: Floats
    through_water: Floats
    into_wall: Floats


def diffusion_rates(mesh: Mesh, coefficient: Floats, no_slip: bool) -> tuple[Floats, Floats]:
    """Rates for :class:`Transport`, from a diffusivity or viscosity on each side.

    A no-slip wall is at rest. It is taken to be as far away as the centroid is, since a
    circumcentre may lie on the wall or beyond it.
    """
    edges = mesh.edges
    inside = edges.of_triangle < edges.interior
    edge = np.where(inside, edges.of_triangle, 0)
    conductance = mesh.on_edges(coefficient) * mesh.edge_length / mesh.edge_distance
    area = mesh.area[:, None]
    to_centroid = 2 * area / (3 * mesh.side_length)
    return (
        inside * conductance[edge] / area,
        no_slip * coefficient * mesh.side_length / (to_centroid * area),
    )


@inline
def side_rates(stencil: Stencil, flow: Transport, c: int, side: int, k: int) -> tuple[Block, Block]:
    """The rates at which diffusion drains a prism through one side, and feeds it from beyond."""
    levels, water = stencil.side_levels[c, side], flow.through_water[c, side]
    return if_wet(k, levels, water, flow.into_wall[c, side]), if_wet(k, levels, water, 0.0)


@inline
def transport_weights(
    stencil: Stencil, columns: Columns, flow: Transport, c: int, k: int
) -> tuple[Block, ...]:
    """A row of L: the weights on a prism, its three neighbours, and the prisms above and below."""
    out_0, out_1, out_2 = outflows(stencil, flow.u, c, k)
    drain_0, feed_0 = side_rates(stencil, flow, c, 0, k)
    drain_1, feed_1 = side_rates(stencil, flow, c, 1, k)
    drain_2, feed_2 = side_rates(stencil, flow, c, 2, k)
    per_depth = 0.5 * load(columns.inverse_thickness, k)
    up, down = load(flow.w, c, k) * per_depth, 0.0 - lids_below(flow.w, c, k) * per_depth
    return (
        0.5 * (out_0 + out_1 + out_2) + up + down + drain_0 + drain_1 + drain_2,
        0.5 * out_0 - feed_0,
        0.5 * out_1 - feed_1,
        0.5 * out_2 - feed_2,
        up,
        down,
    )


@inline
def transported(
    stencil: Stencil, weights: tuple[Block, ...], fields: Floats, which: int, c: int, k: int
) -> Block:
    """Apply a row of L to one of several cell fields."""
    own = load(fields, which, c, k)
    # At the ends of the column any value will do, for its weight is zero.
    shallower = uniform(fields[which, c, max(k - 1, 0)])
    deeper = uniform(fields[which, c, min(k + LANES, fields.shape[2] - 1)])
    return (
        weights[0] * own
        + weights[1] * load(fields, which, stencil.side_neighbour[c, 0], k)
        + weights[2] * load(fields, which, stencil.side_neighbour[c, 1], k)
        + weights[3] * load(fields, which, stencil.side_neighbour[c, 2], k)
        + weights[4] * above(shallower, own)
        + weights[5] * below(own, deeper)
    )


@kernel
def transport(
    stencil: Stencil,
    columns: Columns,
    flow: Transport,
    factor: float,
    fields: Floats,
    result: Floats,
) -> None:
    """``factor`` times L, on each of ``fields[which, cell, level]``."""
    for c in prange(result.shape[1]):
        for k in range(0, stencil.cell_levels[c], LANES):
            weights = transport_weights(stencil, columns, flow, c, k)
            for which in range(fields.shape[0]):
                tendency = transported(stencil, weights, fields, which, c, k)
                store(factor * tendency, result, which, c, k)
