"""Triangular meshes: their geometry, their generators and their files."""

from meshgen.files import read_mesh, write_mesh
from meshgen.icosahedral import icosahedral_mesh
from meshgen.mesh import Mesh
from meshgen.planar import PlanarMesh, rectangular_mesh

__all__ = ["Mesh", "PlanarMesh", "icosahedral_mesh", "read_mesh", "rectangular_mesh", "write_mesh"]
