"""The fused kernels of the momentum equation, and of the work that its forces do."""

from typing import NamedTuple

import numpy as np
from numba import prange

from stuhne.grid.columns import Columns, height, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import (
    LANES,
    Block,
    above,
    ahead,
    if_wet,
    inline,
    kernel,
    load,
    prefetch,
    store,
    total,
    uniform,
)
from stuhne.operators.transport import (
    Transport,
    prefetch_flow,
    side_rates,
    sides_of,
    transport_weights,
    transported,
)
from stuhne.operators.vectors import across_edge, along_arm
from stuhne.operators.vertical import interfaces_below, jump_below
from stuhne_base.arrays import Floats, Integers


class NodeStress(NamedTuple):
    """A stress on the nodes, times the thickness over which it acts, in m³/s²."""

    values: Floats  # [node, level]
    ends: Integers  # [edge, start or end]
    inverse_length: Floats  # [edge]


NO_STRESS = NodeStress(np.zeros((0, LANES)), np.zeros((0, 2), np.uint32), np.zeros(0))


@inline
def along_edge(stress: NodeStress, levels: int, e: int, k: int) -> Block:
    """The gradient of such a stress along an edge; zero where dry."""
    start, end = (
        load(stress.values, stress.ends[e, 0], k),
        load(stress.values, stress.ends[e, 1], k),
    )
    return if_wet(k, levels, stress.inverse_length[e] * (end - start), 0.0)


@kernel
def resistance_on_sides(
    stencil: Stencil,
    prisms: Columns,
    flow: Transport,
    coriolis: Floats,
    damping: Floats,
    vectors: Floats,
    divergence: Floats,
    pressure: Floats,
    on_sides: Floats,
) -> None:
    """The first half of Γ⁻¹(L + f×)U + ∇(p − ν∇·u): Stuhne and Peltier (2006), eq. (32).

    A gradient is Γ⁻¹'s second half applied to minus a scalar, so it rides along. An empty
    ``pressure`` stands for zero.
    """
    for c in prange(divergence.shape[0]):
        fx, fy, fz = coriolis[c, 0], coriolis[c, 1], coriolis[c, 2]
        sides, coming = sides_of(stencil, flow, c), ahead(c, divergence.shape[0])
        for k in range(0, stencil.cell_levels[c], LANES):
            prefetch_flow(stencil, flow, coming, k)
            prefetch(divergence, coming, k)
            for each in range(3):
                prefetch(vectors, each, coming, k)
                prefetch(on_sides, 3 * coming + each, k)
            weights = transport_weights(sides, prisms, flow, c, k)
            ux, uy, uz = load(vectors, 0, c, k), load(vectors, 1, c, k), load(vectors, 2, c, k)
            x = transported(sides, weights, vectors, 0, c, k) + (fy * uz - fz * uy)
            y = transported(sides, weights, vectors, 1, c, k) + (fz * ux - fx * uz)
            z = transported(sides, weights, vectors, 2, c, k) + (fx * uy - fy * ux)
            tension = damping[c] * load(divergence, c, k)
            if pressure.size:
                tension = tension - load(pressure, c, k)
            for side in range(3):
                store(along_arm(stencil, c, side, x, y, z) + tension, on_sides, 3 * c + side, k)


@kernel
def resistance_on_edges(
    stencil: Stencil,
    sides: Columns,
    half_step: float,
    drag: Floats,
    coupling: Floats,
    on_sides: Floats,
    on_nodes: NodeStress,
    u: Floats,
    result: Floats,
    integral: Floats,
) -> None:
    """u + D[g′]u + h × the second half, the nodes' stress and the drag; and its integral."""
    for e in prange(result.shape[0]):
        levels = stencil.edge_levels[e]
        coming = ahead(e, result.shape[0])
        shallower = partial = uniform(0.0)
        for k in range(0, levels, LANES):
            prefetch(on_sides, stencil.edge_sides[coming, 0], k)
            prefetch(on_sides, stencil.edge_sides[coming, 1], k)
            own = load(u, e, k)
            flux = interfaces_below(coupling, e, k) * jump_below(u, e, k)
            dragged = if_wet(k, levels - 1, 0.0, half_step * drag[e] * own)
            stress = above(shallower, flux) - flux + dragged
            if on_nodes.values.size:
                stress = stress + half_step * along_edge(on_nodes, levels, e, k)
            value = (
                own
                + stress * per_height(sides, e, k)
                + half_step * across_edge(stencil, on_sides, e, k)
            )
            store(value, result, e, k)
            shallower, partial = flux, partial + value * height(sides, e, k)
        integral[e] = total(partial)


@kernel
def column_work(
    stencil: Stencil,
    prisms: Columns,
    flow: Transport,
    vectors: Floats,
    divergence: Floats,
    old_divergence: Floats,
    pressure: Floats,
    result: Floats,
) -> None:
    """Depth integrals in each cell: viscous dissipation, (∇·u)², p ∇·u and ∇·u δ(∇·u).

    The first is U·LU of eq. (34), as the sum of squares of eq. (31). The third is the conversion
    from potential energy of eq. (36), −Σ ℓ dz u Δp = Σ A dz p ∇·u.
    """
    for c in prange(divergence.shape[0]):
        viscous = divergent = expansion = stored = uniform(0.0)
        sides = sides_of(stencil, flow, c)
        for k in range(0, stencil.cell_levels[c], LANES):
            thickness = height(prisms, c, k)
            for side in range(3):
                drain, feed = side_rates(sides[side], k)
                for axis in range(3):
                    own = load(vectors, axis, c, k)
                    slip = own - load(vectors, axis, sides[side].neighbour, k)
                    lost = 0.5 * feed * slip * slip + (drain - feed) * own * own
                    viscous = viscous + thickness * lost
            outflow = load(divergence, c, k)
            divergent = divergent + thickness * outflow * outflow
            expansion = expansion + thickness * outflow * load(pressure, c, k)
            stored = stored + thickness * outflow * (outflow - load(old_divergence, c, k))
        result[0, c], result[1, c] = total(viscous), total(divergent)
        result[2, c], result[3, c] = total(expansion), total(stored)
