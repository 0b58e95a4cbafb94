"""A setting that names one file, or a list or a pattern of them."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from stuhne_base.errors import InputError
from stuhne_base.options import InputFile

Files = Path | tuple[Path, ...]


def _paths(given: Any) -> Any:
    if isinstance(given, str | PathLike):
        return given
    paths = tuple(given) if isinstance(given, Iterable) and not isinstance(given, dict) else ()
    if not (paths and all(isinstance(each, str | PathLike) for each in paths)):
        raise ValueError('it should be a path, a pattern such as "wind_*.nc", or a list of them')
    return paths


#: Each is relative to the run file that holds it, or else to the working directory.
InputFiles = Annotated[InputFile | tuple[InputFile, ...], BeforeValidator(_paths)]


def expand(files: Files) -> list[Path]:
    """The paths that a setting stands for. What exists under its own name is no pattern."""
    if isinstance(files, tuple):
        return [path for each in files for path in expand(each)]
    if files.exists():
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
    return found
