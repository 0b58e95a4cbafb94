"""Check the paper's two findings on refinement, in the folder of a finished study.

stuhne study paper-2deg paper-1deg paper-atlantic
python scripts/compare_paper_runs.py results/study
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lonlat.sphere import in_box
from meshgen import read_mesh
from meshgen.locate import Located
from stuhne.output.folder import STATE
from stuhne.pictures.run import read_variables
from stuhne.pictures.snapshot import second_level
from stuhne.verification.checks import Check, tabulate

RUNS = ("paper-2deg", "paper-1deg", "paper-atlantic")
CURRENTS = {"Gulf Stream": (-83, -68, 23, 38), "North Brazil Current": (-55, -33, -8, 8)}
#: Short of the Gulf of Mexico, and of the ring in which the refined mesh coarsens.
PACIFIC = (140, 245, -40, 55)


def checks(study: Path) -> Iterator[Check]:
    meshes = [read_mesh(study / run / STATE) for run in RUNS]
    states = [read_variables(study / run / STATE, histories=False) for run in RUNS]
    flows = [east + 1j * north for _, east, north in map(second_level, states)]
    for name, box in CURRENTS.items():
        fastest = 0.0
        for run, mesh, flow in zip(RUNS, meshes, flows, strict=True):
            slower, fastest = fastest, np.nanmax(abs(flow[in_box(box, *mesh.lonlat)]))
            yield Check(f"top speed of the {name} in {run} (m/s)", fastest, low=slower)

    inside = in_box(PACIFIC, *meshes[0].lonlat)
    coarse = flows[0][inside]
    for run, mesh, flow, limit in zip(RUNS[1:], meshes[1:], flows[1:], (np.inf, 0.02), strict=True):
        misfit = Located(mesh, meshes[0].centres[inside]).flat(flow) - coarse
        relative = np.sqrt(np.nanmean(abs(misfit) ** 2) / np.nanmean(abs(coarse) ** 2))
        yield Check(
            f"rms difference of the Pacific's flow from {RUNS[0]}: {run}", relative, high=limit
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(not tabulate(checks(Path(sys.argv[1]))))
