"""Triangular meshes: their geometry, their generators and their files."""

from meshgen.files import read_mesh, write_mesh
from meshgen.icosahedral import icosahedral_mesh
from meshgen.mesh import Mesh

__all__ = ["Mesh", "icosahedral_mesh", "read_mesh", "write_mesh"]
