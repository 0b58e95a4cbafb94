"""Linear solvers: GMRES with two back ends, and the projection that the rigid lid asks for."""
