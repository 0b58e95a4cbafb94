"""The pictures of a run's folder."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from forcing.calendar import DAY, YEAR
from lonlat import InputError
from lonlat.arrays import Floats
from lonlat.netcdf import open_own
from meshgen import PlanarMesh, read_mesh
from stuhne.output.folder import DIAGNOSTICS, STATE
from stuhne.pictures import series, snapshot
from stuhne.pictures.maps import fitting_map


def read_variables(path: Path, histories: bool) -> dict[str, Floats]:
    """The last record of each field, with NaN on land; single numbers whole if ``histories``."""
    if not path.exists():
        raise InputError(f"{path.parent}: holds no {path.name}. Give the folder of a run.")
    with open_own(path, path.stem) as dataset:
        count = np.ma.count(dataset["time"][:])  # a record's time is the last of it to be written
        if not count:
            raise InputError(f"{path}: holds no record yet. Let the run go on.")
        variables = {}
        for name, variable in dataset.variables.items():
            index: Any = ...
            if "time" in variable.dimensions:
                index = slice(count) if histories and variable.ndim == 1 else count - 1
            variables[name] = np.ma.filled(variable[index].astype(float), np.nan)
        return variables


def _when(seconds: float) -> str:
    if seconds >= YEAR and seconds % YEAR == 0:
        return f"after {seconds / YEAR:g} year{'s' if seconds > YEAR else ''}"
    return f"on day {seconds / DAY:.4g}"


def draw_run(folder: Path) -> list[Path]:
    state = read_variables(folder / STATE, histories=False)
    diagnostics = read_variables(folder / DIAGNOSTICS, histories=True)
    mesh = read_mesh(folder / STATE)
    view, when = fitting_map(mesh), _when(float(state["time"]))
    drawings = {
        "currents": partial(snapshot.currents, view, state, when),
        "streamfunction": partial(snapshot.streamfunction, view, state, when),
        "fields": partial(snapshot.fields, view, state, when),
        "budgets": partial(series.budgets, diagnostics),
    }
    if not isinstance(mesh, PlanarMesh):
        drawings |= {
            "poles": partial(snapshot.poles, mesh, state, when),
            "equator": partial(snapshot.equator, mesh, state, when),
            "overturning": partial(series.overturning, diagnostics, _when(diagnostics["time"][-1])),
        }
    paths = [folder / f"{name}.png" for name in drawings]
    for path, draw in zip(paths, drawings.values(), strict=True):
        draw(path)
    return paths
