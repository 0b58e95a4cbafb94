"""The cost of a step of global-climate with each setting of output.energy, taken in turns.

python benchmarks/energy.py [LEVEL]
"""

import sys
import tempfile
from pathlib import Path
from time import process_time

from stuhne.diagnostics.energy_cycle import SAMPLE_EVERY
from stuhne.settings import read_settings

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        level = f"mesh.level={sys.argv[1] if sys.argv[1:] else 5}"
        runs = {
            name: read_settings("global-climate", [level, f"output.energy={name}"]).simulation(
                folder=Path(scratch, name)
            )
            for name in ("kinetic", "mechanical", "cycle")
        }
        seconds = dict.fromkeys(runs, 0.0)
        for turn in range(6):
            for name, simulation in runs.items():
                began = process_time()
                simulation.advance(SAMPLE_EVERY)
                seconds[name] += (process_time() - began) * (turn > 0)
    for name, each in seconds.items():
        print(f"{name}: {each / seconds['kinetic']:.3f}")
