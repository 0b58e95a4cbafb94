"""A measured number and what is expected of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

_ROW = "| {:<66} | {:>9} | {:<18} | {:<4} |"
TABLE_HEAD = "\n".join(
    [_ROW.format("quantity", "measured", "expected", ""), _ROW.format("---", "---:", "---", "---")]
)


@dataclass(frozen=True)
class Check:
    """With neither bound, the number is only reported."""

    quantity: str
    measured: SupportsFloat
    low: float = -np.inf
    high: float = np.inf

    def __str__(self) -> str:
        return _ROW.format(
            self.quantity, f"{float(self.measured):.4g}", self.expected, self.verdict
        )

    @property
    def expected(self) -> str:
        if np.isfinite(self.low) and np.isfinite(self.high):
            middle, margin = (self.high + self.low) / 2, (self.high - self.low) / 2
            if margin < 5e-4 * abs(middle):
                return f"{middle:.4g} ± {margin:.1g}"
            return f"{self.low:.4g} to {self.high:.4g}"
        if np.isfinite(self.low):
            return f"at least {self.low:.4g}"
        return f"at most {self.high:.4g}" if np.isfinite(self.high) else ""

    @property
    def verdict(self) -> str:
        if not self.low <= float(self.measured) <= self.high:  # NaN misses too
            return "MISS"
        return "ok" if self.expected else ""


def near(quantity: str, measured: SupportsFloat, exact: float, fraction: float) -> Check:
    return Check(quantity, measured, exact - fraction * abs(exact), exact + fraction * abs(exact))


def order(spacings: Sequence[float], errors: Sequence[float]) -> float:
    """The slope of the best line through the logarithms."""
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0])
