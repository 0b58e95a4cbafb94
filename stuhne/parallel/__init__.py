"""Domain decomposition under MPI: the partition of the mesh, halos and communication.

Each rank steps its own triangles and a halo round them, with the kernels that one rank uses. The
first rank also holds the whole mesh, but no more than one level of any field on it.
"""
