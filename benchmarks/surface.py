"""Iterations of multigrid on the surface pressure of random flow, at a level. Prints JSON."""

import json
import sys

import numpy as np

import stuhne
from stuhne.solvers.projection import Projection

if __name__ == "__main__":
    grid = stuhne.Grid(lambda: stuhne.icosahedral_mesh(int(sys.argv[1])))
    projection = Projection(grid, "multigrid")
    u = np.random.default_rng(grid.ranks.number).normal(size=grid.wet_sides.shape) * grid.wet_sides
    projection.potential(u, accuracy=1e-10)
    if grid.ranks.first:
        print(json.dumps({"iterations": projection.poisson.iterations}))
