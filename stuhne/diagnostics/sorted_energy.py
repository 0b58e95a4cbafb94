"""The background potential energy: that of the water once it is sorted by density."""

import numpy as np

from stuhne.constants import GRAVITY
from stuhne.grid import Grid
from stuhne_base.arrays import Floats


def sorted_depths(grid: Grid, density: Floats) -> Floats:
    """The mean depth of each prism's water if the basin were filled from the lightest down, in m.

    It takes the whole sea, and so one rank.
    """
    floors = np.append(0, np.sort(grid.floor))
    areas = np.cumsum(grid.mesh.area[np.argsort(grid.floor)][::-1])[::-1]
    volumes = np.append(0, np.cumsum(areas * np.diff(floors)))
    moments = np.append(0, np.cumsum(areas * np.diff(floors**2) / 2))

    order = np.argsort(density[grid.wet], kind="stable")
    sizes = (grid.mesh.area[:, None] * grid.prisms.heights())[grid.wet][order]
    above = np.append(0, np.cumsum(sizes))
    layer = np.minimum(np.searchsorted(volumes, above, side="right") - 1, areas.size - 1)
    within = above - volumes[layer]
    moment = moments[layer] + within * (floors[layer] + within / (2 * areas[layer]))
    depths = grid.cell_field()
    depths[grid.wet] = (np.diff(moment) / sizes)[np.argsort(order)]
    return depths


def sorted_energy(grid: Grid, density: Floats) -> float:
    """−g ∫ρ z* in joules, with z* the sorted depth (Winters et al. 1995).

    Stirring leaves it alone, and only mixing across density surfaces raises it.
    """
    return -GRAVITY * grid.integral(density * sorted_depths(grid, density))
