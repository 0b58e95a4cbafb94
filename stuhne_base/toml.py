"""Reading TOML into checked objects, with one clear message for whatever is wrong."""

import codecs
import difflib
import re
import tomllib
import typing
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from stuhne_base.errors import InputError
from stuhne_base.files import FORMAT_VERSION, check_format_version

Checked = TypeVar("Checked", bound=BaseModel)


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


def models_in(annotation: Any) -> list[type[BaseModel]]:
    """The kinds of table that a field with this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in models_in(part)]


def validate(model: type[Checked], tables: dict[str, Any], source: str, folder: Path) -> Checked:
    """Build ``model``, taking relative paths from ``folder``."""
    try:
        return model.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        problems = [_explain(model, problem) for problem in error.errors()]
        raise InputError(f"{source}: {' '.join(dict.fromkeys(problems))}") from None


def _explain(model: type[BaseModel], problem: Any) -> str:
    """One of pydantic's findings as a sentence that starts with the name of the setting."""
    names: list[str] = []
    models, by_name = [model], set()
    for part in problem["loc"]:
        fields = {name: field for each in models for name, field in each.model_fields.items()}
        tagged = [m for m in models if getattr(m.model_fields.get("kind"), "default", 0) == part]
        if isinstance(part, int):
            names[-1] += f"[{part + 1}]"
        elif tagged:
            models = tagged
        elif part in fields:
            names.append(part)
            if typing.get_origin(fields[part].annotation) is dict:
                by_name.add(part)
            models = models_in(fields[part].annotation)
        elif names and names[-1] in by_name and part != "[key]":  # a name of the user's own
            names.append(part)
        elif problem["type"] == "extra_forbidden":
            close = difflib.get_close_matches(part, fields, n=1)
            remedy = (
                f"Did you mean {'.'.join([*names, close[0]])}?"
                if close
                else f"Choose from: {', '.join(fields)}."
            )
            return f"{'.'.join([*names, part])} is not a setting. {remedy}"

    name, given = ".".join(names), problem["input"]
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "missing":
        return f"{name} is missing. Add it."
    if problem["type"] == "union_tag_invalid":
        context = problem["ctx"]
        return f"{name}.kind = {context['tag']!r}: it should be one of {context['expected_tags']}."
    if problem["type"] in ("model_type", "union_tag_not_found", "model_attributes_type"):
        keys = dict.fromkeys(key for each in models for key in each.model_fields)
        return f"{name} = {given!r}: it should be a table, with keys from: {', '.join(keys)}."
    if isinstance(given, dict):
        return f"{name}: {cause}." if name else f"{cause}."
    return f"{name} = {given!r}: {cause}."
