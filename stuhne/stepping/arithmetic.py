"""Sums of whole fields: threaded, in one pass, and with no temporary array."""

from numba import prange

from lonlat.arrays import Floats
from stuhne.operators.lanes import LANES, kernel, load, store


def combine(a: float, x: Floats, b: float, y: Floats, result: Floats) -> Floats:
    """``result = a x + b y``. The result may be one of the two."""
    _combine(float(a), x.ravel(), float(b), y.ravel(), result.ravel())
    return result


@kernel
def _combine(a: float, x: Floats, b: float, y: Floats, result: Floats) -> None:
    for block in prange(result.size // LANES):
        i = block * LANES
        store(a * load(x, i) + b * load(y, i), result, i)
