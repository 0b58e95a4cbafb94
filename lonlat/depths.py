"""The depths of a file's levels."""

import re
from typing import Any

import numpy as np

from lonlat.axes import LENGTH, numbers_of, text_attribute
from stuhne_base.arrays import Floats
from stuhne_base.units import convert


def read_depths(coordinate: Any) -> tuple[Floats, str]:
    """A coordinate's depths in metres, and text that says what is wrong with them, if anything."""
    if coordinate is None:
        return np.zeros(0), "has no coordinates"
    values, units = numbers_of(coordinate), text_attribute(coordinate, "units")
    if not np.isfinite(values).all() or values.min() < 0 < values.max():
        return values, "has gaps, or values of both signs"
    values, in_length = abs(values), bool(re.fullmatch(LENGTH, units, re.IGNORECASE))
    in_km = units.lower().startswith("k")
    whole = (values == np.round(values)).all() and values.min() <= 1 and not in_km
    if whole and values.size > 2 and values.max() <= min(4 * values.size, 300):
        return values, f"holds indices, not depths: {values[0]:g}, {values[1]:g} … {values[-1]:g}"
    if re.fullmatch(r"d(eci)?b(ars?)?", units, re.IGNORECASE):
        values = values * (1 - 0.00855 - 2.21e-6 * values)  # Saunders (1981), at 45°
    elif in_length:
        values = convert(values, units.lower(), "m")
    elif units or values.max() < 200:
        return values, f"is in {units or 'no units'}, and ends at {values.max():g}"
    return values, f"reaches {values.max():g} m" * bool(values.max() > 12000)
