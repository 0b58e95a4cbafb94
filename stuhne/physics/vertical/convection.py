"""Convective adjustment."""

import numpy as np
from numba import prange

from stuhne.constants import GRAVITY
from stuhne.grid import Grid
from stuhne.grid.columns import Columns
from stuhne.kernels.lanes import BATCHES, batch_of, inline, kernel
from stuhne_base.arrays import Floats, Integers
from stuhne_base.options import Options


class ConvectiveAdjustment(Options):
    """After each step, mixes the tracers of every stretch of a column that is unstable."""

    @staticmethod
    def apply(grid: Grid, slopes: Floats, tracers: Floats) -> float:
        """With ∂ρ/∂T and ∂ρ/∂S as ``slopes``. Return the potential energy added, in joules."""
        tops = np.zeros((BATCHES, grid.width), dtype=np.int64)
        blocks, weighed = np.zeros((BATCHES, grid.width, 3)), np.zeros(len(grid.mesh))
        _adjust(grid.prisms, grid.depths, slopes, tracers, tops, blocks, weighed)
        return float(-GRAVITY * grid.ranks.sum(grid.cell_area @ weighed))


@inline
def _thickness(prisms: Columns, c: int, k: int) -> float:
    if not prisms.factors.size:
        return float(prisms.thickness[k])
    return float(prisms.thickness[k] * prisms.factors[c, int(k == prisms.levels[c] - 1)])


@inline
def _overturns(slopes: Floats, c: int, lid: int, warmer: float, saltier: float) -> bool:
    """Whether water above a lid is denser, given its excess of temperature and salinity."""
    by_warmth = (slopes[0, c, lid - 1] + slopes[0, c, lid]) * warmer
    return bool(by_warmth + (slopes[1, c, lid - 1] + slopes[1, c, lid]) * saltier > 0)


@kernel
def _adjust(
    prisms: Columns,
    depths: Floats,
    slopes: Floats,
    tracers: Floats,
    tops: Integers,
    blocks: Floats,
    weighed: Floats,
) -> None:
    """Each level joins the mixed blocks above it for as long as they are denser: one pass."""
    for batch in prange(BATCHES):
        for c in batch_of(batch, weighed.size):
            count, levels = 0, np.int64(prisms.levels[c])
            for k in range(levels):
                top, size, t, s = k, _thickness(prisms, c, k), tracers[0, c, k], tracers[1, c, k]
                while count and _overturns(
                    slopes, c, top, blocks[batch, count - 1, 1] - t, blocks[batch, count - 1, 2] - s
                ):
                    count -= 1
                    top, size = tops[batch, count], size + blocks[batch, count, 0]
                    share = blocks[batch, count, 0] / size
                    t += share * (blocks[batch, count, 1] - t)
                    s += share * (blocks[batch, count, 2] - s)
                tops[batch, count], blocks[batch, count, 0] = top, size
                blocks[batch, count, 1], blocks[batch, count, 2] = t, s
                count += 1
            for block in range(count if count < levels else 0):
                top, end = (
                    tops[batch, block],
                    tops[batch, block + 1] if block + 1 < count else levels,
                )
                for which in range(tracers.shape[0] if end > top + 1 else 0):
                    excess = 0.0
                    for k in range(top, end):
                        excess += _thickness(prisms, c, k) * (
                            tracers[which, c, k] - tracers[which, c, top]
                        )
                    mean = tracers[which, c, top] + excess / blocks[batch, block, 0]
                    for k in range(top, end):
                        if which < 2:
                            added = _thickness(prisms, c, k) * (mean - tracers[which, c, k])
                            weighed[c] += depths[k] * slopes[which, c, top] * added
                        tracers[which, c, k] = mean
