"""Variables on their way into a file, and a file that grows by one record of them at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from forcing.calendar import Clock
from lonlat.netcdf import create, open_own, writing
from stuhne.grid import Grid
from stuhne.parallel.launch import world
from stuhne.parallel.layout import Layout
from stuhne_base.errors import InputError


@dataclass(frozen=True)
class Entry:
    """One variable's part of a record. Single numbers are stored in double precision.

    If the last dimension is ``face`` or ``edge``, each rank gives its own values. Otherwise those
    of the first rank count.
    """

    values: ArrayLike
    units: str
    long_name: str
    dimensions: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)


Record = Mapping[str, Entry]

#: The bytes in which the classic format counts its records, most significant first.
_COUNT = slice(4, 8)


def layout_of(grid: Grid | None, dimensions: tuple[str, ...]) -> Layout | None:
    layouts = {"face": grid.cells, "edge": grid.edges} if grid else {}
    return layouts.get("".join(dimensions[-1:]))


def write_record(
    grid: Grid | None, record: Record, opened: Callable[[], AbstractContextManager[Any]]
) -> None:
    """The first rank opens a file, and writes one level at a time into its variables.

    ``opened`` gives the dataset and the indices that come before those of the entries.
    """
    pieces = _pieces(grid, record)

    def write() -> None:
        try:
            with opened() as (dataset, leading):
                dataset.set_auto_maskandscale(False)
                for name, index, values in pieces:
                    variable = dataset.variables[name]
                    fill = netCDF4.default_fillvals[variable.dtype.str[1:]]
                    variable[(*leading, *index, ...)] = np.where(np.isfinite(values), values, fill)
        finally:
            deque(pieces, maxlen=0)  # the other ranks go on sending

    if not world().first:
        deque(pieces, maxlen=0)
    world().on_first(write)


def _pieces(grid: Grid | None, record: Record) -> Iterator[tuple[str, tuple[int, ...], Any]]:
    for name, entry in record.items():
        values = np.asarray(entry.values)
        if layout := layout_of(grid, entry.dimensions):
            for index in np.ndindex(values.shape[:-1]):
                yield name, index, layout.collect(values[index])
        else:
            yield name, (), values


class RecordFile:
    """In the classic format, whose count of records is written after the records themselves."""

    def __init__(
        self,
        path: Path,
        describe: Callable[[Any], None],
        grid: Grid | None = None,
        clock: Clock = Clock(),
    ):
        self._clock = clock
        self.path, self._grid, self._describe = path, grid, describe

    def append(self, time: float, record: Record) -> None:
        write_record(self._grid, record, lambda: self._next_record(time, record))

    def rewind(self, before: float, names: Iterable[str]) -> int:
        """Keep only the records from before a time, and count them. Check that names can follow."""
        return world().by_first(lambda: self._rewind(before, names))

    def flush(self) -> None:
        """Wait until the disk has it."""
        if world().first and self.path.exists():
            with self.path.open("r+b") as file:
                os.fsync(file.fileno())

    @contextmanager
    def _next_record(self, time: float, record: Record) -> Iterator[tuple[Any, tuple[int]]]:
        if not self.path.exists():  # it never stands empty, since xarray could not open it
            kind = self.path.stem
            with create(self.path, kind, f"{kind.capitalize()} of a stuhne run") as dataset:
                self._define(dataset, record)
                yield dataset, (0,)
                dataset["time"][0] = time
            return
        with self.path.open("rb") as file:
            index = int.from_bytes(file.read(_COUNT.stop)[_COUNT], "big")
        try:
            with writing(self.path, "a") as dataset:
                yield dataset, (index,)
                dataset["time"][index] = time
        except BaseException:
            self._set_count(index)
            raise

    def _rewind(self, before: float, names: Iterable[str]) -> int:
        if not self.path.exists():
            return 0
        with open_own(self.path, self.path.stem) as dataset:
            times = np.ma.filled(dataset["time"][:], np.inf)
            if missing := set(names) - set(dataset.variables):
                raise InputError(
                    f"{self.path}: has no room for {', '.join(sorted(missing))}. "
                    "Resume with the sections and tracers that the run started with."
                )
        if kept := int(np.sum(times < before)):
            self._set_count(kept)
        else:
            self.path.unlink()
        return kept

    def _set_count(self, count: int) -> None:
        with self.path.open("r+b") as file:
            file.seek(_COUNT.start)
            file.write(count.to_bytes(4, "big"))

    def _define(self, dataset: Any, record: Record) -> None:
        dataset.createDimension("time", None)
        dataset.createVariable("time", "f8", ("time",)).setncatts(
            {
                "standard_name": "time",
                "units": self._clock.units,
                "calendar": self._clock.calendar,
                "axis": "T",
            }
        )
        self._describe(dataset)
        for name, entry in record.items():
            if name not in dataset.variables:
                kind, about = "f4" if entry.dimensions else "f8", {"long_name": entry.long_name}
                dataset.createVariable(
                    name,
                    kind,
                    ("time", *entry.dimensions),
                    fill_value=netCDF4.default_fillvals[kind],
                ).setncatts({**about, "units": entry.units, **entry.attributes})
