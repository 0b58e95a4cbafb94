"""The operators as functions of a grid that return new arrays, for use outside the step."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from lonlat.sphere import dot
from meshgen import Mesh
from stuhne.constants import REFERENCE_DENSITY
from stuhne.grid import Grid
from stuhne.operators.differences import vertical_velocity
from stuhne.operators.vectors import reconstruct, to_normals
from stuhne_base.arrays import Floats


def kinetic_energy(grid: Grid, u: Floats) -> float:
    return 0.5 * REFERENCE_DENSITY * grid.inner(u, u)


def cell_vectors(grid: Grid, u: Floats) -> Floats:
    """Γu, in the grid's scratch."""
    reconstruct(grid.stencil, u, grid.scratch[:3], grid.scratch[3])
    return grid.scratch[:3]


def normal_components(grid: Grid, vectors: Floats) -> Floats:
    """Γ⁻¹ of ``vectors[xyz, cell, level]``."""
    u = grid.edge_field()
    on_sides = grid.cell_field(3).reshape(-1, grid.width)
    to_normals(grid.stencil, np.ascontiguousarray(vectors), on_sides, u)
    return u


def from_east_and_north(grid: Grid, east: Floats, north: Floats) -> Floats:
    """Normal components of a flow that is given in each prism."""
    to_east, to_north = grid.mesh.east_and_north
    return normal_components(grid, to_east.T[..., None] * east + to_north.T[..., None] * north)


def surface_to_edges(mesh: Mesh) -> sparse.csr_array:
    """Γ⁻¹ on the top level, of eastward and northward parts laid end to end."""
    sides, links = mesh.edges.sides[: mesh.edges.interior], mesh.edges.links
    arms = mesh.side_arm.reshape(-1, 3)[sides] * ([1, -1] / mesh.edge_distance[:, None])[..., None]
    starts, shape = 2 * np.arange(len(links) + 1), (len(links), len(mesh))
    parts = (dot(arms, axis[links]).ravel() for axis in mesh.east_and_north)
    return sparse.hstack(
        [sparse.csr_array((part, links.ravel(), starts), shape) for part in parts], "csr"
    )


def from_streamfunction(grid: Grid, psi: Callable[[Floats, Floats], Floats]) -> Floats:
    """k×∇ψ on every level, for a function of the mesh's two coordinates."""
    mesh = grid.mesh
    start, end = mesh.nodes[mesh.edges.nodes[: mesh.edges.interior].T]
    drop = psi(*mesh.coordinates_of(start)) - psi(*mesh.coordinates_of(mesh.beside(end, start)))
    return (drop / mesh.edge_length)[:, None] * grid.wet_sides


def to_east_and_north(grid: Grid, u: Floats) -> tuple[Floats, Floats]:
    vectors = cell_vectors(grid, u)
    east, north = (np.einsum("ci,ick->ck", axis, vectors) for axis in grid.mesh.east_and_north)
    return east, north


def speed(grid: Grid, u: Floats) -> Floats:
    vectors = cell_vectors(grid, u)
    return np.asarray(np.sqrt(np.einsum("ick,ick->ck", vectors, vectors)))


def top_speed(grid: Grid, u: Floats) -> float:
    return grid.extremes(speed(grid, u))[1]


def east_north_up(grid: Grid, u: Floats, precision: DTypeLike = float) -> list[Floats]:
    """With only the real levels, and NaN where dry."""
    return [grid.trim(part, precision) for part in (*to_east_and_north(grid, u), upward(grid, u))]


def upward(grid: Grid, u: Floats) -> Floats:
    """Vertical velocity on the top of each prism."""
    w, top = grid.cell_field(), np.zeros(len(grid.mesh))
    vertical_velocity(grid.stencil, grid.prisms, u, w, top)
    w[:, 0] = top
    return w
