"""Telling the axes of a netCDF variable apart, and putting them in order."""

import re
from typing import Any

import numpy as np

from lonlat.arrays import Floats, Integers

#: For each kind of axis: its CF ``axis`` letter, and patterns for its units and its name.
_MARKS = {
    "longitude": ("X", r"degrees?[ _]?e(ast)?", r"(nav_)?lon.*|x|xt|xt_\w+"),
    "latitude": ("Y", r"degrees?[ _]?n(orth)?", r"(nav_)?lat.*|y|yt|yt_\w+"),
    "time": ("T", r".* since .*|months?", r"time.*|months?|t"),
    "depth": ("Z", r"[ck]?m|(centi|kilo)?met(er|re)s?", r"depth.*|lev.*|z|z_?t"),
}

MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_MIDDLES = np.cumsum(MONTH_LENGTHS) - MONTH_LENGTHS / 2


def text_attribute(variable: Any, name: str) -> str:
    return str(getattr(variable, name, "")).strip()


def coordinate_of(dataset: Any, dimension: str) -> Any:
    """The variable that labels a dimension, or None."""
    along = [v for v in dataset.variables.values() if v.dimensions == (dimension,)]
    return next((v for v in along if v.name == dimension), along[0] if len(along) == 1 else None)


def kind_of_axis(dataset: Any, dimension: str) -> str | None:
    """Whether a dimension is longitude, latitude, time or depth. Attributes outrank names."""
    coordinate = coordinate_of(dataset, dimension)
    for kind, (letter, units, _) in _MARKS.items():
        if (
            text_attribute(coordinate, "standard_name") == kind
            or text_attribute(coordinate, "axis").upper() == letter
            or re.fullmatch(units, text_attribute(coordinate, "units"), re.IGNORECASE)
        ):
            return kind
    name = dimension if coordinate is None else coordinate.name
    for kind, (_, _, names) in _MARKS.items():
        if re.fullmatch(names, name, re.IGNORECASE):
            return kind
    return None


def order_longitudes(longitude: Floats) -> tuple[Floats, Integers]:
    """Ascending longitudes and where each lies in the file.

    A regional axis starts after its widest gap. A global one ends with a repeat of its start.
    """
    wrapped = longitude % 360
    order = np.argsort(wrapped, kind="stable")
    gaps = np.diff(wrapped[order], append=wrapped[order[0]] + 360)
    distinct = gaps > 0.01 * np.median(gaps)  # a repeated seam is seldom exact
    order, gaps = order[distinct], gaps[distinct]
    if gaps.max() < 1.5 * np.median(gaps):
        return np.append(wrapped[order], wrapped[order[0]] + 360), np.append(order, order[0])
    order = np.roll(order, -1 - int(gaps.argmax()))
    return np.unwrap(wrapped[order], period=360), order


def record_weights(dataset: Any, dimension: str) -> Floats:
    """Weights for the mean over time: the lengths of the months for a monthly climatology."""
    size = len(dataset.dimensions[dimension])
    coordinate = coordinate_of(dataset, dimension)
    in_days = size == 12 and text_attribute(coordinate, "units").startswith("days")
    if in_days and np.allclose(np.diff(coordinate[:]), np.diff(MONTH_MIDDLES), atol=0.6):
        return MONTH_LENGTHS.astype(float)
    return np.ones(size)
