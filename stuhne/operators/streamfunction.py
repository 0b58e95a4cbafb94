"""Transports without divergence, as differences of a streamfunction on the nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lonlat.arrays import Integers
from lonlat.fill import adjacency
from meshgen import Mesh
from stuhne.operators.differences import difference_matrix


def streamfunction_basis(mesh: Mesh) -> tuple[sparse.csr_array, Integers, int]:
    """The matrix from values of ψ to the transport through each interior edge.

    All the nodes of a coast share one value. Also returned are the value that each node takes, and
    that of the longest coast. ψ is higher to the right of the flow, so clockwise gyres are maxima.
    """
    ends, interior = mesh.edges.nodes, mesh.edges.interior
    count, of_node = connected_components(adjacency(ends[interior:], len(mesh.nodes)))
    matrix = -difference_matrix(of_node[ends[:interior]], count)
    return matrix, of_node, int(np.bincount(of_node).argmax())
