"""The bandwidth of the main kernels inside real steps at 2°, and that of a triad. Prints JSON.

A kernel's bytes are those of each array that it reads or writes, counted once, as for the triad.
"""

import cProfile
import json
import pstats
from pathlib import Path
from time import perf_counter

import numba
import numpy as np

from stuhne.kernels.lanes import LANES
from stuhne.settings import read_settings
from stuhne_base.arrays import Floats


@numba.njit
def triad(a: Floats, b: Floats, c: Floats) -> None:
    for i in range(a.size):
        a[i] = b[i] + 3 * c[i]


def triad_rate() -> float:
    a, b, c = np.ones((3, 20_000_000))
    times = []
    for _ in range(6):
        began = perf_counter()
        triad(a, b, c)
        times.append(perf_counter() - began)
    return 3 * a.nbytes / float(np.median(times[1:]))


if __name__ == "__main__":
    simulation = read_settings("global-2deg").simulation()
    grid = simulation.model.grid
    simulation.advance(6)
    profile = cProfile.Profile()
    profile.runcall(simulation.advance, 20)

    # The bytes in the wet blocks of a cell field and an edge field, and in one number for each.
    cells, edges = (
        8 * LANES * np.sum(-(-each // LANES)) for each in (grid.cell_levels, grid.edge_levels)
    )
    per_cell, per_edge = 8 * grid.cell_levels.size, 8 * grid.edge_levels.size
    traffic = {
        "forces.resistance_on_sides": 8 * cells + edges + 27 * per_cell,
        "transport.transport": 7 * cells + edges + 14 * per_cell,
        "incomplete._solve": (7.6 / 2 + 4) * edges + 8 * per_edge,
        "forces.resistance_on_edges": 3 * cells + 3 * edges + 3.5 * per_edge,
        "vectors.reconstruct": 4 * cells + edges + 14 * per_cell,
        "tracers._accept": 10 * cells,
        "tridiagonal._solve": 6 * cells,
    }
    timings = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    whole, kernels = sum(row[2] for row in timings.values()), {}
    for (file, _, function), (_, calls, seconds, *_) in timings.items():
        if (name := f"{Path(file).stem}.{function}") in traffic:
            kernels[name] = {"share": seconds / whole, "rate": traffic[name] * calls / seconds}
    print(json.dumps({"triad": triad_rate(), "kernels": kernels}))
