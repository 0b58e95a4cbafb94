"""Time some steps after the start, with the changes of setting given as arguments.

It prints JSON: when the first step ended, the cost of the later ones, and the peak memory, which
includes that of writing the output.
"""

import json
import resource
import sys
import tempfile
import time

from stuhne.parallel.launch import world
from stuhne.settings import read_settings

if __name__ == "__main__":
    ranks = world()
    with tempfile.TemporaryDirectory() as own:
        folder = ranks.from_first(own)
        changes = sys.argv[2:]
        simulation = read_settings("global-2deg", changes).simulation(folder=folder)
        simulation.advance()
        first_step_at = time.time()
        simulation.duration = 2 * simulation.plan.step
        simulation.run(progress=False)  # one more step, and every file before and after it
    simulation.advance(3)
    began = time.perf_counter()
    counts = simulation.advance(int(sys.argv[1]))
    result = {
        "first_step_at": first_step_at,
        "seconds": time.perf_counter() - began,
        "iterations": counts["momentum_iterations"] + counts["tracer_iterations"],
        "momentum_iterations": counts["momentum_iterations"],
        "tracer_iterations": counts["tracer_iterations"],
        "wet_cells": simulation.model.grid.wet_cells,
        "memory_mib": ranks.max(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
    }
    if ranks.first:
        print(json.dumps(result))
