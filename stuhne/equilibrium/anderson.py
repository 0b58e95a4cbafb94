"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

from stuhne.parallel.ranks import Ranks
from stuhne_base.arrays import Floats

#: Directions that the remembered residuals span more weakly than this are left out.
_WEAKEST = 1e-14


class Anderson:
    """From x and G(x), the next guess at the fixed point of G.

    It is the combination of the last ``memory`` results whose residuals G(x) − x combine to the
    least, in the norm Σ ``weights`` x². For a linear G and a long memory that is GMRES.
    """

    def __init__(self, weights: Floats, memory: int, ranks: Ranks = Ranks()):
        self._root, self._ranks = np.sqrt(weights).ravel(), ranks
        #: The changes of the weighted residual and of the result, from each call to the next.
        self._of_residual, self._of_result = np.zeros((2, memory, weights.size))
        self._products, self._calls = np.zeros((memory, memory)), 0

    def __call__(self, guess: Floats, result: Floats) -> Floats:
        residual, found = self._root * (result - guess).ravel(), result.ravel().copy()
        if self._calls:
            slot, change = (self._calls - 1) % len(self._products), residual - self._last[0]
            size = np.sqrt(self._ranks.sum(change @ change)) or 1.0
            self._of_residual[slot] = change / size
            self._of_result[slot] = (found - self._last[1]) / size
            products = self._ranks.sum(self._of_residual @ self._of_residual[slot])
            self._products[slot] = self._products[:, slot] = products
        self._last: tuple[Floats, Floats] = residual, found
        self._calls += 1
        overlaps = self._ranks.sum(self._of_residual @ residual)
        shares = np.linalg.lstsq(self._products, overlaps, _WEAKEST)[0]
        return np.asarray(found - shares @ self._of_result).reshape(result.shape)
