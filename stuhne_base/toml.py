"""Reading and writing TOML, with one clear message for whatever is wrong."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from stuhne_base.errors import InputError
from stuhne_base.files import FORMAT_VERSION, check_format_version


def decode(content: bytes, errors: str = "strict") -> str:
    """UTF-8, or the UTF-16 that a byte-order mark announces."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig", errors)


def _plain_spaces(match: re.Match[str]) -> str:
    return match[0].replace("\N{NO-BREAK SPACE}", " ")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a file, less its format version, which is checked if it is there."""
    try:
        text = decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        # Text that is pasted from a web page has no-break spaces round its equals signs.
        tables = tomllib.loads(re.sub(r"(?m)^[\w\s.-]*=[^\S\n]*", _plain_spaces, text))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not Unicode text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: is not valid TOML: {error}. Mend that line; text such as "6h" needs quotes.'
        ) from None
    check_format_version(tables.pop("format_version", FORMAT_VERSION), path)
    return tables


def to_toml(settings: BaseModel) -> str:
    tables = settings.model_dump(mode="json", exclude_none=True)
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **tables})
