"""The reference page of the settings, made from their declarations."""

import inspect
import json
import typing
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel

from meshgen.sizes import Rule
from stuhne.companions.settings import CompanionSettings
from stuhne.settings import Settings
from stuhne_base.options import Unit
from stuhne_base.validation import models_in

_INTRODUCTION = """\
# Settings

`stuhne settings` prints this page. A setting stands in a run file's table, or follows `--set` with
the table's name before it. Where a table has a `kind`, the first one listed is the default.

A number is in the unit shown; text such as `"6 cm/s"` is converted to it. Durations are whole
seconds, written as `900s`, `15min`, `6h`, `30d` or `5y`, and a year has 365 days. In a run's
length and its outputs `1mo` and `1y` are the months and years of `time.calendar`.
A path in a run file is relative to that file.
"""
_COMPANIONS = """\
# Settings of the companions

A run file that has a `[method]` runs [a companion](companions.md), and has these tables alone. Both
`[method]` and `[problem]` need their `kind`.
"""


def settings_reference() -> str:
    """The Markdown page of every setting, which is ``docs/settings.md``."""
    return "\n".join(
        [_INTRODUCTION, *_tables(Settings, ""), _COMPANIONS, *_tables(CompanionSettings, "")]
    )


def _tables(model: type[BaseModel], name: str) -> Iterator[str]:
    """The sections of the page for a table of settings and for each table inside it."""
    heading = f"[[{name}]]" if issubclass(model, Rule) else f"[{name}]"
    defaults = model().model_dump(mode="json")
    rows, inner = [], []
    for key, field in model.model_fields.items():
        if kinds := models_in(field.annotation):
            by_name = typing.get_origin(field.annotation) is dict
            inner += [(kind, f"{name}.{key}".lstrip(".") + ".NAME" * by_name) for kind in kinds]
        elif key != "kind":
            parts = [*field.metadata, *_parts(field.annotation)]
            unit = next((part.name for part in parts if isinstance(part, Unit)), "")
            default = "" if defaults[key] is None else f"`{json.dumps(defaults[key])}`"
            options = ""
            if typing.get_origin(field.annotation) is Literal:
                options = f" One of {', '.join(f'`{part}`' for part in parts)}."
            rows.append(f"| `{key}` | {default} | {unit} | {_meaning(model, key)}{options} |")
    if rows or "kind" in defaults:
        kind = f', `kind = "{defaults["kind"]}"`' if "kind" in defaults else ""
        yield f"## `{heading}`{kind}\n\n{inspect.cleandoc(model.__doc__ or '')}\n"
    if rows:
        yield "\n".join(["| setting | default | unit | meaning |", "|---|---|---|---|", *rows, ""])
    for each in inner:
        yield from _tables(*each)


def _meaning(model: type[BaseModel], key: str) -> str:
    """A setting's description, from the nearest class that gives one.

    A subclass that only changes the default inherits it.
    """
    fields = (each.model_fields.get(key) for each in model.__mro__ if issubclass(each, BaseModel))
    return next(field.description for field in fields if field and field.description)


def _parts(annotation: Any) -> list[Any]:
    """Everything that is nested in a type."""
    return [each for part in typing.get_args(annotation) for each in (part, *_parts(part))]
