"""Transports without divergence, as differences of a streamfunction on the nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lonlat.arrays import Integers
from lonlat.fill import adjacency
from meshgen import Mesh
from stuhne.operators.differences import difference_matrix
from stuhne.solvers.direct import PinnedSolver


def streamfunction_basis(mesh: Mesh) -> tuple[sparse.csr_array, Integers, int]:
    """The matrix from values of ψ to the transport through each interior edge.

    All the nodes of a coast share one value. Also returned are the value that each node takes, and
    that of the longest coast. ψ is higher to the right of the flow, so clockwise gyres are maxima.
    """
    ends, interior = mesh.edges.nodes, mesh.edges.interior
    count, of_node = connected_components(adjacency(ends[interior:], len(mesh.nodes)))
    matrix = -difference_matrix(of_node[ends[:interior]], count)
    return matrix, of_node, int(np.bincount(of_node).argmax())


def flows_round_a_torus(mesh: Mesh, known: int) -> sparse.csr_array:
    """The transports without divergence that remain when a streamfunction has given ``known``.

    There are none, unless the sea is periodic both ways: then uniform flows along x and along y,
    turned aside by any islands.
    """
    length, links = mesh.edge_length, mesh.edges.links
    if known == len(links) - (len(mesh) - 1):
        return sparse.csr_array((len(links), 0))
    difference = difference_matrix(links, len(mesh))
    poisson = PinnedSolver(difference.T @ difference)
    uniform = length * mesh.on_edges(mesh.side_normal)[:, :2].T
    turned = [each - difference @ poisson.solve(difference.T @ each) for each in uniform]
    return sparse.csr_array(np.transpose(turned) / length.sum())
