"""The paper's adjustment of irregular meshes (its Fig. 3)."""

from copy import copy

import numpy as np

from meshgen.mesh import Mesh


def with_curved_edges(mesh: Mesh) -> Mesh:
    """Bend each interior edge into the circular arc that passes half way between its two centres.

    Lengths become those of the arcs, and each triangle gains or loses the segments. The distances
    between centres, and the total area, stay as they are. A subset of the result is straight again.
    """
    edges = mesh.edges
    inside = edges.of_triangle < edges.interior
    half_way = 0.5 * mesh.edge_distance[edges.of_triangle * inside]
    bulge = inside * (half_way - mesh.side_distance)
    # Half the angle that the arc subtends. The series serves where the exact form would cancel.
    angle = 2 * np.arctan(2 * bulge / mesh.side_length)
    stretch = 1 / np.sinc(angle / np.pi)
    slight = abs(angle) < 1e-3
    exact = (stretch - np.cos(angle)) / np.where(slight, 1, np.sin(angle))
    segment = mesh.side_length**2 / 4 * np.where(slight, 2 * angle / 3, exact)

    curved = copy(mesh)
    curved.area = mesh.area + segment.sum(axis=1)
    curved.side_length = mesh.side_length * stretch
    curved.side_distance = mesh.side_distance + bulge
    curved.side_arm = mesh.side_arm + bulge[..., None] * mesh.side_normal
    curved.edge_length = curved.on_edges(curved.side_length)
    return curved
