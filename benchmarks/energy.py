"""The cost of a step of global-climate with each setting of output.energy, taken in turns.

python benchmarks/energy.py [LEVEL] [--manual]
"""

import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
from measure import in_manual

from stuhne.diagnostics.energy_cycle import SAMPLE_EVERY
from stuhne.settings import read_settings
from stuhne.verification.checks import Check, tabulate

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        level = f"mesh.level={sys.argv[1] if sys.argv[1:] else 5}"
        runs = {
            name: read_settings("global-climate", [level, f"output.energy={name}"]).simulation(
                folder=Path(scratch, name)
            )
            for name in ("kinetic", "mechanical", "cycle")
        }
        seconds = {name: [] for name in runs}
        for _ in range(15):
            for name, simulation in runs.items():
                began = process_time()
                simulation.advance(SAMPLE_EVERY)
                seconds[name].append(process_time() - began)
    more = {
        name: np.median(np.divide(each, seconds["kinetic"])) - 1 for name, each in seconds.items()
    }
    checks = [
        Check("the mechanical budget's cost ÷ that of a step", more["mechanical"], high=0.15),
        Check("the same with the cycle and the maps", more["cycle"]),
    ]
    sys.exit(not tabulate(checks, in_manual("energy.py")))
