"""The evidence: each case runs the model, draws a figure, and sets measured against expected."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from stuhne.verification.checks import Check

#: The module of each case. Its function has the case's name, and is loaded only when asked for.
CASES = {
    "kinetic-energy": "conservation",
    "total-energy": "conservation",
    "density-front": "front",
    "solid-body": "sphere",
    "rossby-haurwitz": "sphere",
    "tracer-rotation": "sphere",
    "rossby-mode": "rotating",
    "munk-gyre": "rotating",
    "ekman-spiral": "rotating",
    "internal-wave": "stratified",
    "lock-exchange": "stratified",
    "time-order": "stratified",
    "rest": "stratified",
    "checkerboard": "upwelling",
    "free-surface": "shallow",
    "gravity-waves": "shallow",
    "williamson-2": "shallow",
    "williamson-5": "shallow",
    "galewsky": "shallow",
    "tides": "tides",
    "seamount": "floor",
    "eddies": "mixing",
    "monotone": "mixing",
    "teos-10": "water",
    "seasons": "water",
    "ideal-age": "water",
    "convection": "closures",
    "kato-phillips": "closures",
    "viscosities": "closures",
    "quadratic-drag": "closures",
    "lattice-gyres": "lattice",
    "splitting-merger": "splitting",
    "splitting-coast": "splitting",
    "splitting-ekman": "splitting",
    "splitting-section": "splitting",
    "splitting-3d": "splitting",
    "sacks-ridge": "sacks",
    "sacks-waves": "sacks",
    "sacks-vortex": "sacks",
    "averages-monopole": "averages",
}


def run_case(name: str, full: bool, folder: Path) -> Iterator[Check]:
    case = getattr(import_module(f"{__name__}.{CASES[name]}"), name.replace("-", "_"))
    yield from case(full, folder / f"{name}.png")
