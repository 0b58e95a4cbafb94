"""Sums and norms of whole fields: threaded, in one pass, and with no temporary field.

A reduction is cut into a fixed number of batches, so its result does not depend on the threads.
"""

import numpy as np
from numba import prange

from stuhne.kernels.lanes import (
    BATCHES,
    LANES,
    batch_of,
    choose,
    kernel,
    load,
    store,
    total,
    uniform,
)
from stuhne.parallel.ranks import Ranks
from stuhne_base.arrays import Floats


def combine(a: float, x: Floats, b: float, y: Floats, result: Floats) -> Floats:
    """``result = a x + b y``. The result may be one of the two."""
    _combine(float(a), x.ravel(), float(b), y.ravel(), result.ravel())
    return result


def scale(a: float, x: Floats, result: Floats) -> Floats:
    """``result = a x``."""
    return combine(a, x, 0, x, result)


def inner(x: Floats, y: Floats, of_row: Floats, of_level: Floats) -> float:
    """The inner product Σ x y over ``[row, level]``, weighted by row and by level."""
    partial = np.empty(BATCHES)
    _inner(x, y, of_row, of_level, partial)
    return float(partial.sum())


def norm(x: Floats, ranks: Ranks = Ranks()) -> float:
    """The Euclidean norm √Σ x², over all ranks."""
    rows = x.reshape(-1, x.shape[-1])
    return float(np.sqrt(ranks.sum(inner(rows, rows, np.ones(len(rows)), np.ones(x.shape[-1])))))


def largest(x: Floats, of_level: Floats) -> float:
    """The maximum of ``|of_level × x|`` over ``[row, level]``; NaN if any value is not finite."""
    partial = np.empty((BATCHES, LANES))
    _largest(x, of_level, partial)
    return float(partial.max())


@kernel
def _combine(a: float, x: Floats, b: float, y: Floats, result: Floats) -> None:
    for block in prange(result.size // LANES):
        i = block * LANES
        store(a * load(x, i) + b * load(y, i), result, i)


@kernel
def _inner(x: Floats, y: Floats, of_row: Floats, of_level: Floats, partial: Floats) -> None:
    for batch in prange(BATCHES):
        of_batch = uniform(0.0)
        for row in batch_of(batch, x.shape[0]):
            products = uniform(0.0)
            for k in range(0, x.shape[1], LANES):
                products = products + load(of_level, k) * load(x, row, k) * load(y, row, k)
            of_batch = of_batch + of_row[row] * products
        partial[batch] = total(of_batch)


@kernel
def _largest(x: Floats, of_level: Floats, partial: Floats) -> None:
    for batch in prange(BATCHES):
        most = poison = uniform(0.0)
        for row in batch_of(batch, x.shape[0]):
            for k in range(0, x.shape[1], LANES):
                value = load(of_level, k) * load(x, row, k)
                size = choose(value, 0.0, 0.0 - value, value)
                most, poison = choose(most, size, size, most), poison + value
        store(most + 0.0 * poison, partial, batch, 0)
