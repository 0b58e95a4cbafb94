"""What unresolved eddies do to tracers: the mixing of Gent and McWilliams, and of Redi.

Both are sums over the triads of Griffies et al. (1998). A triad is a prism, one of its sides and
one of its lids, with a slope s of its own. With gradients g along the side's normal and v upwards,
its fluxes along those two are

    −κ_Redi (g + s v) + κ_GM s v    and    −κ_Redi s (g + s v) − κ_GM s g.

For density g + s v is zero in each triad, so Redi moves none, and GM moves it only downwards.
"""

import numpy as np
from numba import prange

from stuhne.constants import GRAVITY
from stuhne.grid import Grid
from stuhne.grid.columns import Columns, height, per_height
from stuhne.grid.stencil import Stencil
from stuhne.kernels.lanes import (
    LANES,
    Block,
    above,
    choose,
    if_wet,
    inline,
    kernel,
    larger,
    load,
    store,
    total,
    uniform,
)
from stuhne.operators.differences import side_share
from stuhne.operators.vertical import interfaces_below, jump, jump_below
from stuhne.physics.vertical.pacanowski_philander import Diffusivity
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Length, Options, option


class GentMcWilliamsRedi(Options):
    """Eddies that flatten density surfaces, and mix along them.

    Where a slope s passes the limit S, both fade by (S/s)². In unstable water they are zero.
    """

    thickness_diffusivity: Diffusivity = option(1000.0, "κ of Gent and McWilliams.", ge=0)
    isopycnal_diffusivity: Diffusivity = option(1000.0, "κ of Redi.", ge=0)
    steepest: float = option(4e-3, "S.", gt=0, le=0.1)
    eddy_radius: Length = option(4e4, "Near the surface S is at most the depth over this.", ge=0)

    @property
    def largest_diffusivity(self) -> float:
        return max(self.thickness_diffusivity, self.isopycnal_diffusivity)


class EddyFluxes:
    def __init__(self, grid: Grid, settings: GentMcWilliamsRedi):
        self._grid, stencil = grid, grid.stencil
        self._diffusivities = settings.isopycnal_diffusivity, settings.thickness_diffusivity
        spacing, lids = np.append(grid.spacing, 1), np.append(0, np.cumsum(grid.prisms.thickness))
        per_limit = np.maximum(1 / settings.steepest, settings.eddy_radius / np.maximum(lids, 1))
        self._of_lids = np.array([1 / spacing, per_limit])
        own = np.arange(3 * len(grid.mesh)).reshape(-1, 3)
        twins = stencil.edge_sides[stencil.side_edge].sum(axis=-1, dtype=int) - own
        self._twins = np.where(stencil.side_levels > 0, twins, own).astype(np.uint32)
        self._on_sides = grid.cell_field(6).reshape(2, -1, grid.width)
        self._on_lids, self._released = grid.cell_field(2), np.zeros(len(grid.mesh))

    def add(
        self,
        active: Floats,
        slopes: Floats,
        pair: Floats,
        half_step: float,
        sink: Floats,
        coupling: Floats,
    ) -> float:
        """Add half a step's loss of a pair of tracers to ``sink``; return GM's potential energy.

        Redi's κs² is stiff, so it joins ``coupling``, which acts on the change alone. That keeps
        the step stable, and still leaves density as it was.
        """
        grid, fluxes = self._grid, (self._on_sides, self._on_lids)
        redi, gm = (half_step * each for each in self._diffusivities)
        geometry = grid.stencil, grid.prisms
        _triads(
            *geometry,
            self._of_lids,
            redi,
            gm,
            active,
            slopes,
            pair,
            *fluxes,
            coupling,
            self._released,
        )
        _diverge(*geometry, self._twins, *fluxes, sink)
        return float(-2 * GRAVITY * grid.ranks.sum(grid.cell_area @ self._released))


@inline
def _tapered(
    across: Block, stable: Block, per_limit: Block, volume: Block
) -> tuple[Block, Block, Block]:
    """A triad's volume times its taper; that times its slope; and times its slope again."""
    steep = larger(across, 0.0 - across) * per_limit
    largest = larger(stable, steep)
    weight = choose(1e-30, stable, volume / (largest * largest), 0.0)
    return weight * stable * stable, weight * stable * across, weight * across * across


@kernel
def _triads(
    stencil: Stencil,
    prisms: Columns,
    of_lids: Floats,
    redi: float,
    gm: float,
    active: Floats,
    slopes: Floats,
    pair: Floats,
    on_sides: Floats,
    on_lids: Floats,
    coupling: Floats,
    released: Floats,
) -> None:
    """The fluxes out of each side from its own prism's triads, and up through each lid."""
    heat, salt, first, second = active[0], active[1], pair[0], pair[1]
    for c in prange(released.size):
        power = over_first = over_second = over_stiff = uniform(0.0)
        for k in range(0, stencil.cell_levels[c], LANES):
            by_heat, by_salt = load(slopes, 0, c, k), load(slopes, 1, c, k)
            per_up, per_down = load(of_lids, 0, k), load(of_lids, 0, k + 1)
            # These are gradients downwards, so −v.
            stable_up = (by_heat * jump(heat, c, k) + by_salt * jump(salt, c, k)) * per_up
            stable_down = (
                by_heat * jump_below(heat, c, k) + by_salt * jump_below(salt, c, k)
            ) * per_down
            stable_down = if_wet(k, stencil.cell_levels[c] - 1, stable_down, 0.0)
            first_up, first_down = jump(first, c, k) * per_up, jump_below(first, c, k) * per_down
            second_up, second_down = (
                jump(second, c, k) * per_up,
                jump_below(second, c, k) * per_down,
            )
            rise_first = rise_second = sink_first = sink_second = uniform(0.0)
            stiff_up = stiff_down = uniform(0.0)
            for side in range(3):
                n, per_distance = (
                    stencil.side_neighbour[c, side],
                    stencil.inverse_distance[stencil.side_edge[c, side]],
                )
                face = 0.25 * height(prisms, c, k) * side_share(stencil, c, side, k)
                face = if_wet(k, stencil.side_levels[c, side], face, 0.0)
                across = per_distance * (
                    by_heat * (load(heat, n, k) - load(heat, c, k))
                    + by_salt * (load(salt, n, k) - load(salt, c, k))
                )
                up = _tapered(across, stable_up, load(of_lids, 1, k), face)
                down = _tapered(across, stable_down, load(of_lids, 1, k + 1), face)
                of_first = per_distance * (load(first, n, k) - load(first, c, k))
                of_second = per_distance * (load(second, n, k) - load(second, c, k))
                level = redi * (up[0] + down[0])
                tilted = (redi - gm) * (up[1] * first_up + down[1] * first_down)
                store(tilted - level * of_first, on_sides, 0, 3 * c + side, k)
                tilted = (redi - gm) * (up[1] * second_up + down[1] * second_down)
                store(tilted - level * of_second, on_sides, 1, 3 * c + side, k)

                area = abs(stencil.outflow[c, side]) / per_distance  # ℓd over the triangle's
                upper, lower = area * up[1], area * down[1]
                rise_first, rise_second = (
                    rise_first + upper * of_first,
                    rise_second + upper * of_second,
                )
                sink_first, sink_second = (
                    sink_first + lower * of_first,
                    sink_second + lower * of_second,
                )
                stiff_up, stiff_down = stiff_up + area * up[2], stiff_down + area * down[2]
                power = power + (upper + lower) * across
            stiff = redi * (stiff_up + above(over_stiff, stiff_down))
            skew = (redi + gm) * (rise_first + above(over_first, sink_first))
            store((stiff * first_up - skew) * per_up, on_lids, 0, c, k)
            skew = (redi + gm) * (rise_second + above(over_second, sink_second))
            store((stiff * second_up - skew) * per_up, on_lids, 1, c, k)
            store(load(coupling, c, k) + 2.0 * stiff * per_up * per_up, coupling, c, k)
            over_first, over_second, over_stiff = sink_first, sink_second, stiff_down
        released[c] = gm * total(power)


@kernel
def _diverge(
    stencil: Stencil,
    prisms: Columns,
    twins: Integers,
    on_sides: Floats,
    on_lids: Floats,
    sink: Floats,
) -> None:
    first, second = on_lids[0], on_lids[1]
    for c in prange(twins.shape[0]):
        for k in range(0, stencil.cell_levels[c], LANES):
            for which in range(2):
                below = interfaces_below(second, c, k) if which else interfaces_below(first, c, k)
                lost = load(on_lids, which, c, k) - below
                for side in range(3):
                    out = load(on_sides, which, 3 * c + side, k) - load(
                        on_sides, which, twins[c, side], k
                    )
                    lost = lost + abs(stencil.outflow[c, side]) * out
                store(load(sink, which, c, k) + lost * per_height(prisms, c, k), sink, which, c, k)
