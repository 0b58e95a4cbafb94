"""A netCDF file that grows by one record at a time."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from forcing.calendar import CALENDAR, TIME_UNITS
from lonlat import InputError
from lonlat.netcdf import add_variable, create, open_own
from stuhne.grid import Grid


@dataclass(frozen=True)
class Entry:
    """One variable's part of a record. Single numbers are stored in double precision."""

    values: ArrayLike
    units: str
    long_name: str
    dimensions: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)


Record = Mapping[str, Entry]


def add_depths(dataset: Any, grid: Grid) -> None:
    common = {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
    add_variable(dataset, "depth", ("depth",), grid.depths, bounds="depth_bounds", **common)
    bounds = np.column_stack([grid.interfaces[:-1], grid.interfaces[1:]])
    add_variable(dataset, "depth_bounds", ("depth", "bound"), bounds)
    add_variable(dataset, "interface", ("interface",), grid.interfaces, **common)


class RecordFile:
    def __init__(self, path: Path, title: str, describe: Callable[[Any], None]):
        self._path, self._title, self._describe = path, title, describe

    def append(self, time: int, record: Record) -> None:
        if not self._path.exists():
            self._create(record)
        with netCDF4.Dataset(self._path, "a") as dataset:
            index = len(dataset.dimensions["time"])
            for name, entry in record.items():
                dataset[name][index] = np.ma.masked_invalid(entry.values)
            dataset["time"][index] = time

    def rewind(self, before: int, names: Iterable[str]) -> None:
        """Keep only the records from before a time, and check that these variables can follow."""
        if not self._path.exists():
            return
        with open_own(self._path, self._path.stem) as dataset:
            times = np.ma.filled(dataset["time"][:], np.inf)
            if missing := set(names) - set(dataset.variables):
                raise InputError(
                    f"{self._path}: has no room for {', '.join(sorted(missing))}. "
                    "Resume with the sections that the run started with."
                )
        kept = int(np.sum(times < before))
        # The classic format holds its count of records in bytes 4 to 8, most significant first.
        with self._path.open("r+b") as file:
            file.seek(4)
            file.write(kept.to_bytes(4, "big"))
            os.fsync(file.fileno())

    def _create(self, record: Record) -> None:
        with create(self._path, self._path.stem, self._title) as dataset:
            dataset.createDimension("time", None)
            dataset.createVariable("time", "f8", ("time",)).setncatts(
                {"standard_name": "time", "units": TIME_UNITS, "calendar": CALENDAR, "axis": "T"}
            )
            self._describe(dataset)
            for name, entry in record.items():
                kind = "f4" if entry.dimensions else "f8"
                variable = dataset.createVariable(
                    name,
                    kind,
                    ("time", *entry.dimensions),
                    fill_value=netCDF4.default_fillvals[kind],
                )
                variable.setncatts(
                    {"long_name": entry.long_name, "units": entry.units, **entry.attributes}
                )
