"""A setting that names one file, or a list or a pattern of them, or holds xarray's objects."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, WrapSerializer

from lonlat.in_memory import InMemory, is_xarray
from stuhne_base.errors import InputError
from stuhne_base.options import InputFile

File = Path | InMemory
Files = File | tuple[File, ...]


def _is_one(given: Any) -> bool:
    return isinstance(given, str | PathLike | InMemory) or is_xarray(given)


def _one(given: Any) -> Any:
    if not _is_one(given):
        raise ValueError("it should be a path or, in Python, a DataArray or a Dataset")
    return InMemory(given) if is_xarray(given) else given


def _one_or_more(given: Any) -> Any:
    if _is_one(given):
        return _one(given)
    listed = isinstance(given, Iterable) and not isinstance(given, Mapping)
    files = tuple(given) if listed else ()
    if not (files and all(map(_is_one, files))):
        raise ValueError(
            'it should be a path, a pattern such as "wind_*.nc", or a list of them; or, in Python, '
            "a DataArray or a Dataset"
        )
    return tuple(map(_one, files))


def _as_text(files: Files, _: Any) -> str | list[str]:
    return [*map(str, files)] if isinstance(files, tuple) else str(files)


_AS_TEXT = WrapSerializer(_as_text, when_used="json")
#: A path is relative to the run file that holds it, or else to the working directory.
InputGrid = Annotated[InputFile | InMemory, BeforeValidator(_one), _AS_TEXT]
InputFiles = Annotated[
    InputFile | InMemory | tuple[InputFile | InMemory, ...], BeforeValidator(_one_or_more), _AS_TEXT
]


def field_of(file: str | File) -> str | None:
    """The name of the variable that a DataArray is; None for a Dataset or a file."""
    return file.field if isinstance(file, InMemory) else None


def expand(files: Files) -> list[File]:
    """The files that a setting stands for. What exists under its own name is no pattern."""
    if isinstance(files, tuple):
        return [path for each in files for path in expand(each)]
    if isinstance(files, InMemory) or files.exists():
        return [files]
    root = next(folder for folder in files.parents if folder.exists())
    pattern = str(files.relative_to(root))
    if not re.search(r"[*?\[]", pattern):
        return [files]
    try:
        # As in a shell, a pattern passes over hidden files.
        found = sorted(each for each in root.glob(pattern) if not each.name.startswith("."))
    except ValueError as error:
        raise InputError(f"{files}: is not a pattern ({error}). Write it as wind_*.nc.") from None
    if not found:
        raise InputError(f"{files}: no file matches this pattern. Check it, and its folder.")
    return [*found]
