"""Opening netCDF files with clear errors, and writing our own with a format version."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from lonlat.errors import InputError

#: The version of every file that the project writes; see docs/files.md.
FORMAT_VERSION = 1
_HEADER_BYTES = 16384


def open_dataset(path: str | Path) -> netCDF4.Dataset:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        return netCDF4.Dataset(Path(path).resolve())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read as netCDF ({error.strerror}). "
            "Check that it is a whole netCDF file."
        ) from None


def check_format_version(version: object, path: str | Path) -> None:
    if not isinstance(version, int | np.integer) or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this stuhne reads up to "
            f"{FORMAT_VERSION}. Upgrade stuhne."
        )


def open_own(path: str | Path, *kinds: str) -> netCDF4.Dataset:
    """Open a file that :func:`create` made as one of the given kinds."""
    dataset = open_dataset(path)
    try:
        if getattr(dataset, "stuhne_file", None) not in kinds:
            raise InputError(
                f"{path}: is not a {kinds[0]} file written by stuhne. Give one that is."
            )
        check_format_version(getattr(dataset, "format_version", None), path)
    except InputError:
        dataset.close()
        raise
    return dataset


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary name whose file takes the place of ``path`` once it is whole and on disk."""
    partial = Path(f"{path}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(path: Path, mode: Any, **options: Any) -> Iterator[netCDF4.Dataset]:
    """A dataset whose failures to write, as on a full disk, raise OSError."""
    dataset = netCDF4.Dataset(path, mode, **options)
    try:
        yield dataset
        dataset.sync()
    except (RuntimeError, AttributeError) as error:
        if type(error) is not RuntimeError and "NetCDF" not in str(error):
            raise
        # The library overlooks a failure to write the header, and stumbles at the next call.
        cause = "no room" if "define mode" in str(error) else str(error)
        raise OSError(errno.EIO, cause, str(path)) from None
    finally:
        dataset._close(False)  # after a failed close() the library closes again, and crashes


@contextmanager
def create(
    path: str | Path, kind: str, title: str, file_format: Any = "NETCDF3_64BIT_OFFSET"
) -> Iterator[netCDF4.Dataset]:
    """A new file of ours. The classic format stays readable while a run appends to it."""
    with replacing(path) as partial, writing(partial, "w", format=file_format) as dataset:
        # Room for the header to grow in. Without it each new variable moves all those before.
        dataset.setncattr("room", " " * _HEADER_BYTES)
        dataset.delncattr("room")
        dataset.setncatts(
            {
                "Conventions": "CF-1.11",
                "title": title,
                "history": "Written by stuhne",
                "stuhne_file": kind,
                "format_version": np.int32(FORMAT_VERSION),
            }
        )
        yield dataset


def add_variable(
    dataset: netCDF4.Dataset,
    name: str,
    dimensions: tuple[str, ...],
    values: ArrayLike,
    **attributes: Any,
) -> None:
    """Write an array, with any of its dimensions that the file still lacks."""
    array = np.asarray(values)
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    variable = dataset.createVariable(
        name,
        "i4" if array.dtype.kind in "iub" else array.dtype,
        dimensions,
        fill_value=attributes.pop("_FillValue", None),
    )
    variable.setncatts(attributes)
    variable[...] = array
