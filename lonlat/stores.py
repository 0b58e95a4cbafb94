"""The arrays of a netCDF file, a Zarr store or an xarray object, behind one interface."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lonlat.in_memory import InMemory, with_numbers_for_dates
from lonlat.netcdf import open_dataset
from lonlat.old_gmt import is_old_gmt, with_axes
from stuhne_base.classic import check_is_whole
from stuhne_base.errors import InputError

#: xarray's open_groups passes over decode_cf, so each part of its decoding is turned off.
_AS_STORED: dict[str, Any] = dict.fromkeys(
    ["mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"], False
)


@dataclass(frozen=True, eq=False)
class Array:
    """A variable as it is stored, still packed. Its attributes read as Python's do."""

    store: "Store"
    group: str  # empty for the root, or else as "ocean/surface/"
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["attributes"][name]
        except KeyError:
            raise AttributeError(name) from None

    def __getitem__(self, index: Any) -> Any:
        return self.store.read(self, index)

    @property
    def full_name(self) -> str:
        return self.group + self.name

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dimensions, self.shape, strict=True))

    def neighbours(self) -> dict[str, "Array"]:
        """The numeric arrays that may serve as its coordinates, by name, the nearest first.

        As in CF, they are those that it names by a path, then those of its own group and the groups
        above. Other groups are searched only for what these lack.
        """
        sizes, named = self.sizes, str(getattr(self, "coordinates", "")).split()
        paths = {each.lstrip("./") for each in named if "/" in each}
        found: dict[str, Array] = {}
        labelled: set[tuple[str, ...]] = set()

        def is_near(array: Array) -> bool:
            return array.full_name in paths or self.group.startswith(array.group)

        for array in sorted(
            self.store.arrays.values(),
            key=lambda each: (each.full_name not in paths, not is_near(each), -len(each.group)),
        ):
            fits = all(sizes.get(name, size) == size for name, size in array.sizes.items())
            wanted = is_near(array) or array.dimensions not in labelled
            if fits and wanted and array.dtype.kind in "fiu":
                found.setdefault(array.name, array)
                labelled |= {array.dimensions} if is_near(array) else set()
        return found


class Store:
    """A file's ``arrays`` by their full names. Once closed, it opens again when it is next read."""

    def __init__(self, path: str | Path | InMemory):
        self.path = path
        self._place = path if isinstance(path, InMemory) else Path(path).resolve()
        self._netcdf: Any = None
        self._opened: dict[str, Any] = {}
        self.arrays = {each.full_name: each for each in self._open()}

    def read(self, array: Array, index: Any) -> Any:
        """Part of an array, with no unpacking or masking."""
        if not self._opened:
            list(self._open())
        try:
            return np.asarray(self._opened[array.full_name][index])
        except Exception as error:  # each of Zarr's codecs has errors of its own
            remedy = "Open it again" if isinstance(self.path, InMemory) else "Copy it again"
            raise InputError(
                f"{self.path}: variable {array.full_name} cannot be read ({error}). {remedy}."
            ) from None

    def close(self) -> None:
        """Give up the file's handle."""
        if self._netcdf is not None:
            self._netcdf.close()
        self._netcdf, self._opened = None, {}

    def _open(self) -> Iterator[Array]:
        if isinstance(self._place, InMemory):
            for source in self._place.sources:  # xarray too reads what is cut off as zeros
                check_is_whole(Path(source))
            return (self._of_xarray("", *each) for each in self._place.variables.items())
        if self._place.is_dir():
            return self._open_zarr(self._place)
        self._netcdf = dataset = open_dataset(self._place)
        if is_old_gmt(dataset):
            try:
                self._netcdf = with_axes(dataset)
            except ValueError as error:
                raise InputError(
                    f"{self.path}: the GMT grid is damaged ({error}). Copy it again."
                ) from None
        self._netcdf.set_auto_maskandscale(False)
        return self._in_group(self._netcdf, "")

    def _in_group(self, group: Any, prefix: str) -> Iterator[Array]:
        for name, each in group.variables.items():
            self._opened[prefix + name] = each
            about = {key: each.getncattr(key) for key in each.ncattrs()}
            yield Array(
                self, prefix, name, each.dimensions, each.shape, np.dtype(each.dtype), about
            )
        for name, inner in group.groups.items():
            yield from self._in_group(inner, f"{prefix}{name}/")

    def _open_zarr(self, folder: Path) -> Iterator[Array]:
        if not any((folder / mark).is_file() for mark in ("zarr.json", ".zgroup")):
            raise InputError(
                f"{self.path}: is a folder, and not a Zarr store. Give a file, or a pattern such "
                f"as {Path(str(self.path), '*.nc')}."
            )
        import xarray

        try:
            groups = xarray.open_groups(folder, engine="zarr", consolidated=False, **_AS_STORED)
        except Exception as error:  # as above
            raise InputError(
                f"{self.path}: cannot be read as Zarr ({error}). Give a whole store, whose arrays "
                "name their dimensions."
            ) from None
        for group, dataset in groups.items():
            prefix = f"{group.strip('/')}/".lstrip("/")
            for name, each in dataset.variables.items():
                # Zarr can hold NumPy's dates as they are.
                array = self._of_xarray(prefix, str(name), with_numbers_for_dates(each))
                about = array.attributes
                # Zero is the default fill of version 2, where it does not mean a gap.
                if about.get("_FillValue") in (0, None) and "scale_factor" not in about:
                    about.pop("_FillValue", None)
                yield array

    def _of_xarray(self, group: str, name: str, variable: Any) -> Array:
        self._opened[group + name], dimensions = variable, tuple(map(str, variable.dims))
        about = dict(variable.attrs)
        return Array(self, group, name, dimensions, variable.shape, variable.dtype, about)
