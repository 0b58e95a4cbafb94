"""Diffusivity from a supply of energy: Osborn's (1980) κ = Γε/N²."""

from numba import prange

from stuhne.kernels.lanes import LANES, kernel, larger, load, store, uniform
from stuhne_base.arrays import Floats, Integers


@kernel
def diffusivity_from_power(
    levels: Integers, power: Floats, shape: Floats, squared: Floats, largest: float, result: Floats
) -> None:
    """κ on the interfaces, at most ``largest``, where Γε is a column's power times a shape."""
    for c in prange(levels.size):
        for k in range(0, levels[c], LANES):
            spent = power[c] * load(shape, c, k)
            least = larger(spent / largest, uniform(1e-30))
            store(spent / larger(load(squared, c, k), least), result, c, k)
