"""The verification cases: each runs a model, draws a figure, and checks what it measures.

A case is a function of ``full`` and the path of its figure, which yields each ``Check``. With
``full`` it runs at the size of the manual, and otherwise at one that is quick enough for the tests.
"""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from stuhne.verification.checks import Check

#: The module of each case. Its function has the case's name, and is loaded only when asked for.
CASES = {
    "kinetic-energy": "energy",
    "total-energy": "energy",
    "nonlinear-energy": "mechanical_energy",
    "energy-lines": "mechanical_energy",
    "density-front": "density_front",
    "solid-body": "solid_body",
    "rossby-haurwitz": "rossby_waves",
    "tracer-rotation": "solid_body",
    "rossby-mode": "rossby_waves",
    "munk-gyre": "wind_driven",
    "ekman-spiral": "wind_driven",
    "internal-wave": "gravity_waves",
    "lock-exchange": "lock_exchange",
    "time-order": "time_order",
    "rest": "topography",
    "checkerboard": "vertical_velocity",
    "free-surface": "free_surface",
    "gravity-waves": "gravity_waves",
    "williamson-2": "williamson",
    "williamson-5": "williamson",
    "galewsky": "galewsky",
    "jet-imprint": "galewsky",
    "waves": "refined_waves",
    "reflection": "refined_waves",
    "manufactured": "manufactured",
    "error-bars": "studies",
    "adapted-gyre": "studies",
    "tides": "tides",
    "seamount": "topography",
    "eddies": "eddies",
    "monotone": "lock_exchange",
    "spurious-mixing": "spurious_mixing",
    "teos-10": "equation_of_state",
    "seasons": "seasons",
    "ideal-age": "ideal_age",
    "convection": "mixed_layer",
    "kato-phillips": "mixed_layer",
    "viscosities": "friction",
    "quadratic-drag": "friction",
    "stefan": "sea_ice",
    "free-drift": "sea_ice",
    "ice-wall": "sea_ice",
    "branching": "branching",
    "lattice-gyres": "companions.lattice",
    "splitting-merger": "companions.splitting",
    "splitting-coast": "companions.splitting",
    "splitting-ekman": "companions.splitting",
    "splitting-section": "companions.splitting",
    "splitting-3d": "companions.splitting",
    "sacks-ridge": "companions.sacks",
    "sacks-waves": "companions.sacks",
    "sacks-vortex": "companions.sacks",
    "averages-monopole": "companions.averages",
}
#: The cases that take a folder of the user's observations as a third argument.
OBSERVED = ("tides",)


def run_case(
    name: str, full: bool, folder: Path, observations: Path | None = None
) -> Iterator[Check]:
    """Run a case by name, draw its figure into a folder, and yield its checks."""
    case = getattr(import_module(f"{__name__}.{CASES[name]}"), name.replace("-", "_"))
    yield from case(full, folder / f"{name}.png", *[observations] * (name in OBSERVED))
