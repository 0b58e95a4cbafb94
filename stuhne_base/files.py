"""The format version of stuhne's files, and their atomic replacement."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stuhne_base.errors import InputError

#: The version of every file that the project writes; see docs/files.md.
FORMAT_VERSION = 1


def check_format_version(version: object, path: str | Path) -> None:
    """Refuse a file whose format version this stuhne cannot read. 1, 1.0 and "1" are the same."""
    text = str(int(version) if isinstance(version, int) else version).strip()
    whole = re.fullmatch(r"0*([1-9][0-9]{0,8})(\.0*)?", text)
    if not whole:
        found = "no format_version" if version is None else f"format_version '{version}'"
        raise InputError(
            f"{path}: has {found}, and a version is a whole number from 1 up. "
            f"This stuhne writes {FORMAT_VERSION}: set it to that if the file is in that format."
        )
    if int(whole[1]) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {whole[1]}, and this stuhne reads up to "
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
