"""One run on many processes: who holds which triangles, and how they talk.

Each rank steps its own triangles and a halo round them, with the kernels that one rank uses. The
first rank also holds the whole mesh, but no more than one level of any field on it.
"""
