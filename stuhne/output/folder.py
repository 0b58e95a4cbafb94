"""A run's folder, and how often it is written to."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from forcing.calendar import Duration
from lonlat import InputError
from lonlat.netcdf import FORMAT_VERSION, replacing
from lonlat.options import Options, option

STATE, DIAGNOSTICS, RESTART = "state.nc", "diagnostics.nc", "restart.nc"
SUMMARY, SETTINGS = "summary.json", "run.toml"

SectionName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]


class Output(Options):
    """What is written, and when. Each file is also written at the end of the run."""

    state_interval: Duration = option("1y", "Between the snapshots in state.nc.")
    diagnostics_interval: Duration = option("5d", "Between the records in diagnostics.nc.")
    restart_interval: Duration = option("90d", "Between the rewrites of restart.nc.")
    sections: dict[SectionName, Annotated[tuple[tuple[float, float], ...], Field(min_length=2)]] = (
        option(
            {},
            "More sections by name: [longitude, latitude] or [x, y] points from land to land. "
            "Flow from left to right is positive.",
        )
    )


def check_folder(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder in which the run would lose results, or could not do as it is asked."""
    if resume and overwrite:
        raise InputError("--resume and --overwrite contradict each other. Give one of them.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder. Choose another --out.")
    if resume and not (folder / RESTART).exists():
        raise InputError(
            f"{folder}: holds no {RESTART} to resume from. Check --out, or leave out --resume."
        )
    if not (resume or overwrite) and any(path.exists() for path in _results(folder)):
        raise InputError(
            f"{folder}: already holds a run. Go on with it by --resume, replace it by "
            "--overwrite, or choose another --out."
        )


def clear_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in _results(folder):
        path.unlink(missing_ok=True)


def _results(folder: Path) -> list[Path]:
    return [folder / name for name in (RESTART, STATE, DIAGNOSTICS, SUMMARY)]


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2)
    write_text(folder / SUMMARY, text + "\n")
