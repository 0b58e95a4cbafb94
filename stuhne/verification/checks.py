"""Checks: measured numbers, their bounds, and the table that prints them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from stuhne_base.manual import MarkedTable, markdown_table

_ROW = "| {:<72} | {:>9} | {:<18} | {:<4} |"
_HEAD = "\n".join(
    [_ROW.format("quantity", "measured", "expected", ""), _ROW.format("---", "---:", "---", "---")]
)


@dataclass(frozen=True)
class Check:
    """A measured number and the bounds that it must lie within. With none, it is only reported."""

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
        """The bounds in words, or nothing if there are none."""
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
        """The outcome: ``ok``, ``MISS``, or nothing for a number that is only reported."""
        if not self.low <= float(self.measured) <= self.high:  # NaN misses too
            return "MISS"
        return "ok" if self.expected else ""


def tabulate(checks: Iterable[Check], table: MarkedTable | None = None) -> bool:
    """Print checks as they come, write them into any table of the manual, and say if all hold."""
    print(_HEAD, flush=True)
    rows, holds = [("quantity", "measured", "expected")], True
    for each in checks:
        print(each, flush=True)
        bold = "**" * (each.verdict == "MISS")
        rows.append((each.quantity, f"{bold}{float(each.measured):.4g}{bold}", each.expected))
        holds &= not bold
    if table:
        table.write(markdown_table(rows, right=[1]))
    return holds


def near(quantity: str, measured: SupportsFloat, exact: float, fraction: float) -> Check:
    """A check that a number is within a fraction of its exact value."""
    return Check(quantity, measured, exact - fraction * abs(exact), exact + fraction * abs(exact))


def order(spacings: Sequence[float], errors: Sequence[float]) -> float:
    """The order of convergence: the least-squares slope of log error against log spacing."""
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0])
