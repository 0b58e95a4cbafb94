"""Finding a run file, reading it, and changing it from the command line."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from stuhne.settings.tables import Settings
from stuhne_base.errors import InputError
from stuhne_base.toml import read_toml
from stuhne_base.validation import Checked, models_in, validate

#: The settings of the mesh that give way when another is changed from the command line.
_REPLACES = {
    "level": ("spacing", "file", "euler_angles", "rectangle"),
    "spacing": ("file", "euler_angles", "rectangle"),
    "file": ("generator", "refine", "outline", "rectangle", "optimise"),
}
#: The same for the two ways of giving a rate of restoring.
_OTHER_RATE = {"timescale": "piston_velocity", "piston_velocity": "timescale"}
_AIMS_AT_TEMPERATURE = re.compile(r"\s*forcing\.restoring\.temperature\.(file|value|varies)\s*=")

_PACKAGE = Path(__file__).parents[1]
#: Installed, the run files are inside the package. In a checkout they are beside it.
RUNS = _PACKAGE / "runs" if (_PACKAGE / "runs").is_dir() else _PACKAGE.parent / "runs"


def find_run(run: str | Path) -> Path:
    """The run file at a path, or the packaged one of that name."""
    named = {path.stem: path for path in sorted(RUNS.glob("*.toml"))}
    if Path(run).is_file():
        return Path(run)
    if str(run) in named:
        return named[str(run)]
    raise InputError(
        f"{run}: is neither a file nor the name of a run. "
        f"Give the path of a TOML file, or one of: {', '.join(named)}."
    )


def read_settings(run: str | Path, changes: Sequence[str] = ()) -> Settings:
    """The settings of a run, after changes of the form ``time.duration=30d``."""
    return read_as(Settings, run, changes)


def read_as(model: type[Checked], run: str | Path, changes: Sequence[str] = ()) -> Checked:
    path = find_run(run)
    tables = read_toml(path)
    if not (tables or changes):
        raise InputError(f"{path}: holds no settings. For the defaults, run global-2deg.")
    if path.parent == RUNS and any(map(_AIMS_AT_TEMPERATURE.match, changes)):
        # A named run that an atmosphere drives restores temperature once it is given a target.
        tables.get("forcing", {}).get("restoring", {}).get("temperature", {}).pop("timescale", None)
    for change in changes:
        _apply(model, change, tables)
    source = f"{run} with --set" if changes else str(run)
    return validate(model, tables, source, path.parent)


def _apply(model: type[BaseModel], change: str, tables: dict[str, Any]) -> None:
    name, equals, text = (part.strip() for part in change.partition("="))
    if not (name and equals and text):
        raise InputError(f"--set {change}: is not NAME=VALUE. Write it as --set time.duration=30d.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    *parents, key = name.split(".")
    table = tables
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {name}: {parent} is a value, not a table. Set it directly.")
    value = _from_working_directory(key, value)
    if key == "kind":  # drop what belongs only to the kind that is replaced
        for stale in table.keys() - _keys_of(model, parents, value):
            del table[stale]
    if parents == ["mesh"]:
        for stale in _REPLACES.get(key, ()):
            table.pop(stale, None)
    if parents[:2] == ["forcing", "restoring"]:
        table.pop(_OTHER_RATE.get(key, ""), None)
    table[key] = value


def _from_working_directory(key: str, value: Any) -> Any:
    """A value with its paths made absolute, since they were not typed in the run file's folder."""
    if isinstance(value, dict):
        return {name: _from_working_directory(name, each) for name, each in value.items()}
    is_outline = key == "outline" and isinstance(value, str)
    if not (key.endswith("file") or key == "straits" or is_outline):
        return value
    if isinstance(value, str) and (listed := re.fullmatch(r"\[(.*)\]", value)):
        value = [each.strip() for each in listed[1].split(",")]  # the shell has eaten its quotes
    if isinstance(value, list):
        return [_from_working_directory(key, each) for each in value]
    return str(Path(str(value)).expanduser().absolute())


def _keys_of(whole: type[BaseModel], path: Sequence[str], kind: Any) -> set[str]:
    """The settings that a table of a kind has."""
    models = [whole]
    for name in path:
        fields = [model.model_fields[name] for model in models if name in model.model_fields]
        models = [model for field in fields for model in models_in(field.annotation)]
    alike = [model for model in models if getattr(model(), "kind", None) == kind]
    return {key for model in alike for key in model.model_fields}
