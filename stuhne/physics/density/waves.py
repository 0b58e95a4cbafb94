"""The speed of internal gravity waves."""

import numpy as np

from stuhne.grid import Grid
from stuhne_base.arrays import Floats


def internal_wave_speed(grid: Grid, stratification: Floats) -> Floats:
    """The speed of the first baroclinic mode in each column, from N² on the interfaces.

    c² is the largest eigenvalue of −c² w″ = N² w with w = 0 at the surface and the floor. The
    inverse of −w″ is two running sums, so the power method finds it.
    """
    interfaces = grid.pad(grid.interfaces[:-1]) * grid.wet
    floor = grid.floor[:, None]
    weight = np.maximum(stratification, 0) * grid.spacing * (interfaces > 0)
    w = interfaces * (floor - interfaces)
    squared = np.zeros(len(floor))
    for _ in range(8):
        force = weight * w
        from_above = np.cumsum(force * interfaces, axis=1)
        from_below = np.cumsum(force * (floor - interfaces), axis=1)
        from_below = from_below[:, -1:] - from_below
        response = ((floor - interfaces) * from_above + interfaces * from_below) / floor
        size = np.sum(force * w, axis=1)
        np.divide(np.sum(force * response, axis=1), size, out=squared, where=size > 0)
        w = response / np.where(squared > 0, squared, 1)[:, None]
    return np.sqrt(squared)
