"""A triangulation of the sphere, or of part of it, and its geometry."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from lonlat.sphere import (
    EARTH_RADIUS,
    arc,
    describe_place,
    dot,
    east_and_north,
    normalised,
    to_lonlat,
    to_xyz,
)
from meshgen.topology import Edges, find_edges
from stuhne_base.arrays import Flags, Floats, Integers
from stuhne_base.errors import InputError


class Mesh:
    """Great-circle triangles on a sphere.

    ``nodes`` are Cartesian directions from the centre, and ``triangles`` holds three node numbers
    each, in either sense. Lengths and areas are in metres. Properties named ``side_*`` have the
    shape ``[triangle, side]``; :class:`meshgen.topology.Edges` has the conventions.

    With ``weights`` on the nodes (m²), a centre is where distance² less weight is the same to all
    three corners. ``depth`` is that of each triangle, for a mesh that brings its own sea floor.
    """

    def __init__(
        self,
        nodes: ArrayLike,
        triangles: ArrayLike,
        radius: float = EARTH_RADIUS,
        *,
        weights: Floats | None = None,
        depth: Floats | None = None,
    ):
        points, table = np.array(nodes, dtype=float), np.array(triangles, dtype=int)
        if points.shape[1:] != (3,) or table.shape[1:] != (3,) or not table.size:
            raise InputError("A mesh needs nodes as [node, xyz] and triangles as [triangle, 3].")
        if not np.isfinite(points).all() or table.min() < 0 or table.max() >= len(points):
            raise InputError(
                f"A mesh of {len(points)} nodes needs finite coordinates, "
                f"and node numbers from 0 to {len(points) - 1}."
            )
        # Nodes on the surface stay as they are, so that a mesh read back has the same bits.
        projected = self.onto_surface(points)
        self.nodes: Floats = points if np.allclose(projected, points, 0, 1e-14) else projected
        self.triangles: Integers = table
        self.radius, self.weights, self.depth = radius, weights, depth
        a, b, c = self.corners.swapaxes(0, 1)
        clockwise = dot(a, np.cross(b - a, c - a)) < 0
        table[clockwise] = table[clockwise, ::-1]

    def __len__(self) -> int:
        return len(self.triangles)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}: {len(self):,} triangles, {len(self.nodes):,} nodes, edges of "
            f"{self.side_length.min() / 1e3:.3g} to {self.side_length.max() / 1e3:.3g} km"
        )

    def subset(self, keep: Flags | Integers) -> "Mesh":
        """The chosen triangles, in their order, with only the nodes that they use."""
        used, triangles = self._renumbered(keep)
        weights = None if self.weights is None else self.weights[used]
        depth = None if self.depth is None else self.depth[keep]
        return Mesh(self.nodes[used], triangles, self.radius, weights=weights, depth=depth)

    def _renumbered(self, keep: Flags | Integers) -> tuple[Integers, Integers]:
        used, triangles = np.unique(self.triangles[keep], return_inverse=True)
        return used, triangles.reshape(-1, 3)

    def in_curve_order(self) -> "Mesh":
        """With triangles in the order of a k-d tree, so that neighbours lie close in memory."""
        return self.subset(KDTree(self.corners.sum(axis=1), leafsize=2).indices)

    @staticmethod
    def points(longitude: ArrayLike, latitude: ArrayLike, /) -> Floats:
        """Points like the nodes, from two coordinates."""
        return to_xyz(longitude, latitude)

    @staticmethod
    def coordinates_of(points: Floats) -> tuple[Floats, Floats]:
        return to_lonlat(points)

    @staticmethod
    def onto_surface(points: Floats) -> Floats:
        return normalised(points)

    def beside(self, points: Floats, others: Floats) -> Floats:
        """The periodic images of the points that lie nearest to the others."""
        return points

    def describe_place(self, triangle: int) -> str:
        return describe_place(*(angle[triangle] for angle in self.lonlat))

    @cached_property
    def edges(self) -> Edges:
        return find_edges(self.triangles)

    def on_edges(self, of_sides: Floats) -> Floats:
        """A property of sides, for each interior edge as its left triangle sees it."""
        return of_sides.reshape(-1, *of_sides.shape[2:])[self.edges.sides[: self.edges.interior, 0]]

    @property
    def corners(self) -> Floats:
        """Unit vectors as ``[triangle, corner, xyz]``."""
        return self.nodes[self.triangles]

    @property
    def _side_ends(self) -> tuple[Floats, Floats]:
        return self.corners, np.roll(self.corners, -1, axis=1)

    @cached_property
    def area(self) -> Floats:
        a, b, c = self.nodes[self.triangles.T]
        volume = dot(a, np.cross(b - a, c - a))
        return 2 * np.arctan2(volume, 1 + dot(a, b) + dot(b, c) + dot(c, a)) * self.radius**2

    @cached_property
    def centres(self) -> Floats:
        """The circumcentres, as unit vectors."""
        a, b, c = self.nodes[self.triangles.T]
        sides = np.array([b - a, c - a])
        if self.weights is not None:
            lifted = (self.nodes * self.weights[:, None] / (2 * self.radius**2))[self.triangles.T]
            sides += lifted[1:] - lifted[0]
        return normalised(np.cross(*sides))

    @property
    def coordinates(self) -> tuple[Floats, Floats]:
        """Of the circumcentres: longitude and latitude in degrees, or x and y on a flat mesh."""
        return self.coordinates_of(self.centres)

    @property
    def lonlat(self) -> tuple[Floats, Floats]:
        """The coordinates, for what only makes sense on the sphere."""
        return self.coordinates

    @property
    def up(self) -> Floats:
        return self.centres

    @cached_property
    def east_and_north(self) -> tuple[Floats, Floats]:
        return east_and_north(self.centres)

    @property
    def angles(self) -> Floats:
        """At each ``[triangle, corner]``, in radians."""
        normals = self.side_normal
        return np.pi - arc(normals, np.roll(normals, 1, axis=1))

    @cached_property
    def side_length(self) -> Floats:
        return arc(*self._side_ends) * self.radius

    @property
    def side_midpoint(self) -> Floats:
        return self.onto_surface(np.add(*self._side_ends))

    @property
    def side_normal(self) -> Floats:
        """Outward unit normals."""
        start, end = self._side_ends
        return normalised(np.cross(end - start, start))

    @cached_property
    def side_arm(self) -> Floats:
        """The vector from the circumcentre to the middle of each side."""
        return (self.side_midpoint - self.centres[:, None]) * self.radius

    @cached_property
    def side_distance(self) -> Floats:
        """From the circumcentre to each side: negative if the centre lies beyond that side."""
        return -np.arcsin(dot(self.side_normal, self.centres[:, None])) * self.radius

    @cached_property
    def edge_length(self) -> Floats:
        """ℓ of each interior edge."""
        return self.on_edges(self.side_length)

    @cached_property
    def edge_distance(self) -> Floats:
        """d of each interior edge: the signed distance between the circumcentres beside it."""
        return self.side_distance.ravel()[self.edges.sides[: self.edges.interior]].sum(axis=1)
