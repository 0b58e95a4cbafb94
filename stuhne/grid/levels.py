"""The levels, and how the sea floor is fitted to them."""

from collections.abc import Sequence

import numpy as np

from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.options import Length, Options, option

#: The paper's 20 levels, after Semtner and Chervin: the depths of their interfaces in metres.
DEFAULT_INTERFACES = (
    *(0.0, 25.0, 50.0, 75.0, 100.0, 135.0, 185.0, 260.0, 360.0, 510.0, 710.0, 985.0),
    *(1335.0, 1750.0, 2200.0, 2700.0, 3200.0, 3700.0, 4200.0, 4700.0, 5200.0),
)


def check_interfaces(interfaces: Sequence[float]) -> Sequence[float]:
    if len(interfaces) < 2 or interfaces[0] != 0 or not (np.diff(interfaces) > 0).all():
        raise InputError("the interfaces should be two or more depths that increase from 0")
    return interfaces


class PartialCells(Options):
    """Each column's deepest prism ends at the floor. Its values stand for its level's centre."""

    least_fraction: float = option(0.2, "Of its level, for a prism under the top one.", gt=0, le=1)
    least_thickness: Length = option(50.0, "That is enough, whatever the fraction.", gt=0)


def fit_floor(depth: Floats, interfaces: Floats, partial_cells: PartialCells | None) -> Floats:
    """The nearest depth that the levels allow; zero on land."""
    least = np.diff(interfaces)
    if partial_cells:
        least[1:] *= partial_cells.least_fraction
        least = np.minimum(least, partial_cells.least_thickness)
    wet = np.searchsorted(interfaces[:-1] + least / 2, depth)
    if not partial_cells:
        return interfaces[wet]
    return np.clip(depth, np.append(0, interfaces[:-1] + least)[wet], interfaces[wet])
