"""Point location on a mesh, and interpolation between triangles, nodes and points."""

import numpy as np
from scipy.spatial import KDTree

from meshgen.mesh import Mesh
from stuhne_base.arrays import Floats, Integers

#: How many of the nearest triangles are tried before a point counts as off the mesh.
_CANDIDATES = 12
_BATCH = 100_000


def to_nodes(mesh: Mesh, values: Floats) -> Floats:
    """Values of triangles on the nodes: the mean by area of those at each node that are finite."""
    known = np.isfinite(values)
    total, weight = (
        np.bincount(mesh.triangles.ravel(), np.repeat(each * mesh.area, 3), len(mesh.nodes))
        for each in (np.where(known, values, 0), known)
    )
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)


class Located:
    """Points found on a mesh, for interpolating to them. Points off the mesh get NaN.

    ``points`` is ``[..., xyz]``, in the form of the mesh's nodes.
    """

    def __init__(self, mesh: Mesh, points: Floats):
        self._mesh, self._shape = mesh, points.shape[:-1]
        points = points.reshape(-1, 3)
        centroids = mesh.onto_surface(mesh.corners.sum(axis=1))
        tree, to_weights = KDTree(centroids), np.linalg.inv(mesh.corners)
        reach = np.linalg.norm(mesh.corners - centroids[:, None], axis=-1).max() * 1.001
        self._triangle: Integers = np.full(len(points), -1)
        self._weights = np.zeros((len(points), 3))
        real = np.flatnonzero(np.isfinite(points).all(axis=1))
        for lost in np.array_split(real, 1 + real.size // _BATCH):
            for rank in range(1, _CANDIDATES + 1):
                near = tree.query(points[lost], k=[rank], distance_upper_bound=reach)[1][:, 0]
                lost, near = lost[near < len(mesh)], near[near < len(mesh)]
                weights = np.einsum("pi,pij->pj", points[lost], to_weights[near])
                inside = (weights >= -1e-9).all(axis=1)
                self._triangle[lost[inside]] = near[inside]
                self._weights[lost[inside]] = weights[inside] / weights[inside].sum(axis=1)[:, None]
                lost = lost[~inside]

    def flat(self, values: Floats) -> Floats:
        """Values of triangles at the points: each takes that of the triangle that holds it."""
        return np.append(values, np.nan)[self._triangle].reshape(self._shape)

    def linear(self, on_nodes: Floats) -> Floats:
        """Values of nodes at the points, interpolated linearly in each triangle."""
        at_corners = on_nodes[self._mesh.triangles][self._triangle]
        values = np.einsum("pi,pi->p", at_corners, self._weights)
        return np.where(self._triangle >= 0, values, np.nan).reshape(self._shape)

    def smooth(self, values: Floats) -> Floats:
        """Values of triangles at the points, averaged to the nodes and then interpolated."""
        return self.linear(to_nodes(self._mesh, values)) + 0 * self.flat(values)
