"""The style that all pictures share, and helpers for their scales and labels."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.files import replacing

LAND = "#cfc9bd"
DOTS_AN_INCH = 160

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "contour.negative_linestyle": "dashed",
}


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of a size in inches, in this style, for the length of a block."""
    with mpl.rc_context(_STYLE):
        yield (figure := Figure(figsize=(width, height), layout="constrained"))
    figure.clear()
    gc.collect()  # a figure is full of cycles, and its images are large


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of a size in inches, saved when the block ends."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: is not the name of a picture. End it in .png, .pdf or .svg.")
    with new_figure(width, height) as figure:
        yield figure
        with replacing(path) as partial:
            figure.savefig(
                partial,
                format=path.suffix[1:].lower(),
                dpi=DOTS_AN_INCH,
                bbox_inches="tight",
                pad_inches=0.08,
            )


def round_levels(
    values: Floats, count: int = 16, signed: bool = False, trim: float = 0.5
) -> Floats:
    """About ``count`` round contour levels that span the values.

    ``trim`` is the percentage of values left out at each end. If ``signed``, the levels are
    symmetric about zero.
    """
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [trim, 100 - trim]) if known.size else (0, 0)
    if signed:
        high = max(-low, high)
        low = -high
    if high - low <= 1e-9 * abs(high):
        low, high = low - 1, high + 1
    return np.asarray(
        MaxNLocator(count, steps=[1, 2, 5, 10], symmetric=signed).tick_values(low, high)
    )


def degrees(angle: float, positive: str, negative: str) -> str:
    """A longitude or latitude as a label, such as 30°W, given the letters of its two signs."""
    angle = (angle + 180) % 360 - 180
    return f"{abs(angle):g}°{'' if angle in (0, -180) else positive if angle > 0 else negative}"
