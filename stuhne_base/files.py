"""The format version of stuhne's files, and their atomic replacement."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stuhne_base.errors import InputError

#: The version of every file that the project writes; see docs/files.md.
FORMAT_VERSION = 1


def check_format_version(version: object, path: str | Path) -> None:
    """Refuse a file whose format version this stuhne cannot read."""
    if not isinstance(version, int | np.integer) or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this stuhne reads up to "
            f"{FORMAT_VERSION}. Upgrade stuhne."
        )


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


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text so that ``path`` holds either its old content or all of the new."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
