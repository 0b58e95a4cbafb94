"""The size of the noise in vertical velocity that alternates from triangle to triangle."""

import numpy as np

from stuhne.grid import Grid
from stuhne.operators.flow import upward
from stuhne_base.arrays import Floats

DEPTH = 100.0


def interface_near(interfaces: Floats, depth: float) -> int:
    """The nearest interface under the surface, or the surface if there is one level."""
    return int(abs(interfaces[1:-1] - depth).argmin()) + 1 if interfaces.size > 2 else 0


def vertical_velocity_sizes(grid: Grid, u: Floats) -> tuple[float, float]:
    """The rms of w near 100 m, and of its checkerboard, where a prism has three wet neighbours.

    The checkerboard is half of what a triangle has over the mean of its neighbours. That is all of
    a field that alternates in sign, and none of a smooth one.
    """
    level = interface_near(grid.interfaces, DEPTH)
    w = upward(grid, u)[:, level]
    rough = 0.5 * (w - w[grid.stencil.side_neighbour].mean(axis=1))
    weights = grid.cell_area * (grid.stencil.side_levels > level).all(axis=1)
    *squares, area = grid.ranks.sum([weights @ w**2, weights @ rough**2, weights.sum()])
    whole, checkerboard = np.sqrt(np.divide(squares, area or 1))
    return float(whole), float(checkerboard)
