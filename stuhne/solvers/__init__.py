"""Linear solvers: GMRES, its preconditioner, and the equations on the sea surface."""
