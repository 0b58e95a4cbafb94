"""How fields are allocated, and how memory goes back to the system."""

import ctypes
import math
import sys

import numpy as np

from lonlat.arrays import Floats

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """Starting on a cache line, so that no block of a kernel lies across two."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def release_heap() -> None:
    """The C library keeps what set-up has freed, which is a seventh of a large run's memory."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
