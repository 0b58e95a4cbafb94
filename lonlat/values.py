"""From the numbers in a file to physical values, with NaN in the gaps."""

from contextlib import suppress
from typing import Any

import netCDF4
import numpy as np

from lonlat.axes import text_attribute
from lonlat.quantity import Quantity
from stuhne_base.arrays import Flags, Floats
from stuhne_base.errors import InputError
from stuhne_base.units import convert

#: Anything larger is a fill value, declared or not.
_LARGEST_VALUE = 1e9
#: The sizes of fill values that files use without saying so.
_SENTINELS = [32766, 32767, 32768, 65535] + [
    size
    for nines in range(2, 9)
    for size in (10**nines - 1, 10**nines - 0.1, 10**nines - 0.01, 10**nines)
]


class Decoder:
    """Unpacks slices of one variable, and keeps ``notes`` of what it has had to assume."""

    def __init__(
        self, variable: Any, source: str, quantity: Quantity, units: str | None, fill: float | None
    ):
        self._variable, self._source, self._quantity, self._fill = variable, source, quantity, fill
        self.units, self._given = units or text_attribute(variable, "units"), bool(units)
        self.notes: dict[str, None] = {}
        #: Settled by the first slice, which is at the surface.
        self._zero_is_land: bool | None = None

    def unpack(self, raw: Any) -> Floats:
        """A stored slice in the file's units, with NaN for fill values and absurdly large ones."""
        variable, raw = self._variable, np.asarray(raw)
        unsigned = text_attribute(variable, "_Unsigned").lower() == "true" and raw.dtype.kind == "i"
        values = raw.astype(f"u{raw.itemsize}" if unsigned else float).astype(float, copy=False)
        (scale, *_), (offset, *_) = (
            self._numbers("scale_factor") or [1],
            self._numbers("add_offset") or [0],
        )
        if (scale, offset) != (1, 0):
            values = values * scale + offset
            self.notes[f"unpacked as {scale:g} × value + {offset:g}"] = None
        declared = self._numbers("_FillValue") + self._numbers("missing_value")
        if not declared and raw.dtype.kind == "i" and raw.itemsize > 1:
            declared = [float(netCDF4.default_fillvals[f"i{raw.itemsize}"])]
        for fill in set(declared):
            values[_equal(raw, fill)] = np.nan
        if self._fill is not None:
            values[_equal(raw, self._fill) | _equal(values, self._fill)] = np.nan
        self._drop(values, abs(values) > _LARGEST_VALUE)
        return values

    def decode(self, raw: Any) -> Floats:
        """A stored slice in the quantity's units, with NaN in its gaps, declared or not.

        Other values outside the quantity's range are refused.
        """
        quantity, unpacked = self._quantity, self.unpack(raw)
        if self._zero_is_land is None:
            zeros = np.count_nonzero(unpacked == 0) if quantity.zero_is_land else 0
            self._zero_is_land = bool(0.05 * unpacked.size < zeros < np.isfinite(unpacked).sum())
            first = True
        else:
            first = False
        if self._zero_is_land:
            self._drop(unpacked, unpacked == 0)
        low, high = _span(self._convert(unpacked))
        # Where a sentinel is within the range, it shows by being the extreme, and common.
        for extreme in _span(unpacked):
            if abs(extreme) > 9000 and _is_sentinel(extreme):
                same = unpacked == extreme
                self._drop(unpacked, same & (same.mean() > 0.001))
        if low < quantity.limits[0] or high > quantity.limits[1]:
            values = self._convert(unpacked)
            impossible = (values < quantity.limits[0]) | (values > quantity.limits[1])
            suspects = unpacked[impossible]
            impossible[impossible] = _is_sentinel(suspects) | self._is_invalid(suspects, unpacked)
            self._drop(unpacked, impossible)
        values = self._convert(unpacked)
        self._check(values, first)
        return values

    def _numbers(self, attribute: str) -> list[float]:
        with suppress(AttributeError, ValueError):
            return np.ravel(self._variable.getncattr(attribute)).astype(float).tolist()
        return []

    def _drop(self, values: Floats, undeclared: Flags) -> None:
        if undeclared.any():
            self.notes[f"{values[undeclared][0]:g} taken as a gap"] = None
            values[undeclared] = np.nan

    def _is_invalid(self, suspects: Floats, unpacked: Floats) -> Flags:
        """Which suspects lie outside the declared valid range, if a tenth of the slice is in it."""
        low, high, *_ = [
            *(self._numbers("valid_range")),
            *(self._numbers("valid_min") or [-np.inf]),
            *(self._numbers("valid_max") or [np.inf]),
        ]
        sensible = np.mean((low <= unpacked) & (unpacked <= high)) > 0.1
        return sensible & ((suspects < low) | (suspects > high))

    def _convert(self, values: Floats) -> Floats:
        quantity = self._quantity
        try:
            return convert(values, self.units or quantity.units, quantity.units)
        except ValueError as error:
            raise InputError(
                f"{self._source} is not {quantity.title}: {error}. Give its true units in "
                f"{quantity.setting('units')}, or another one in {quantity.setting('variable')}."
            ) from None

    def _check(self, values: Floats, first: bool) -> None:
        quantity, (low, high) = self._quantity, _span(values)
        found = f"{self._source} runs from {low:g} to {high:g} {quantity.units}"
        if low < quantity.limits[0] or high > quantity.limits[1]:
            raise InputError(
                f"{found}, and {quantity.title} lies between {quantity.limits[0]:g} and "
                f"{quantity.limits[1]:g}. Give its true units in {quantity.setting('units')}, "
                f"or its gaps in {quantity.setting('fill_value')}."
            )
        if first and not self._given and self.units in ("", "1"):
            peak = max(-low, high)
            if peak and (peak < quantity.usual_peak[0] or peak > quantity.usual_peak[1]):
                raise InputError(
                    f"{found} if those are its units, which it does not say. That is unlikely for "
                    f"{quantity.title}. Give its units in {quantity.setting('units')}."
                )
            if not self.units:
                self.notes[f"no units, so taken as {quantity.units}"] = None


def _span(values: Floats) -> tuple[float, float]:
    """The least and the greatest value; NaN if there are only gaps."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def _equal(values: Any, number: float) -> Flags:
    """Which values equal a number to single precision, in which fill values are often declared."""
    if values.dtype.kind != "f":
        return np.asarray(values == number)
    margin = np.float64(2e-7 * abs(number))
    return np.asarray((values >= number - margin) & (values <= number + margin))


def _is_sentinel(values: Any) -> Flags:
    return np.isin(np.float32(abs(values)), np.array(_SENTINELS, dtype=np.float32))
