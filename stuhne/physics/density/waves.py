"""The speed of internal gravity waves."""

import numpy as np

from stuhne.grid import Grid
from stuhne_base.arrays import Floats


def internal_wave_speed(grid: Grid, stratification: Floats) -> Floats:
    """The speed of the first baroclinic mode in each column, from N² on the lids.

    c² is the largest eigenvalue of −c² w″ = N² w with w = 0 at the surface and the floor. The
    inverse of −w″ is two running sums, so the power method finds it.
    """
    lids = grid.pad(grid.interfaces[:-1]) * grid.wet
    floor = grid.floor[:, None]
    weight = np.maximum(stratification, 0) * grid.spacing * (lids > 0)
    w = lids * (floor - lids)
    squared = np.zeros(len(floor))
    for _ in range(8):
        force = weight * w
        from_above = np.cumsum(force * lids, axis=1)
        from_below = np.cumsum(force * (floor - lids), axis=1)
        from_below = from_below[:, -1:] - from_below
        response = ((floor - lids) * from_above + lids * from_below) / floor
        size = np.sum(force * w, axis=1)
        np.divide(np.sum(force * response, axis=1), size, out=squared, where=size > 0)
        w = response / np.where(squared > 0, squared, 1)[:, None]
    return np.sqrt(squared)
