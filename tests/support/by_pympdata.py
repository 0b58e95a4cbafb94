"""Advect by PyMPDATA each case in a pickled list, and put the results in its place."""

import pickle
import sys
from pathlib import Path

import numpy as np
from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField
from PyMPDATA.boundary_conditions import Periodic

path, results = Path(sys.argv[1]), []
for field, (along_x, along_y), steps, limited, gauge, divergent in pickle.loads(path.read_bytes()):
    options = Options(nonoscillatory=limited, infinite_gauge=gauge, divergent_flow=divergent)
    around = {"halo": options.n_halo, "boundary_conditions": (Periodic(), Periodic())}
    faces = np.vstack([along_y[-1:], along_y]), np.hstack([along_x[:, -1:], along_x])
    stepper = Stepper(options=options, n_dims=2, n_threads=1)
    solver = Solver(stepper, ScalarField(field, **around), VectorField(faces, **around))
    solver.advance(steps)
    results.append(solver.advectee.get())
path.write_bytes(pickle.dumps(results))
