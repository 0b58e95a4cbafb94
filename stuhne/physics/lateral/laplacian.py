"""Viscosities that are too wide or too changeable for the preconditioner."""

import numpy as np
from scipy import sparse

from lonlat.sphere import dot
from stuhne.grid import Grid
from stuhne.operators.differences import divergence
from stuhne.operators.flow import cell_vectors
from stuhne.physics.lateral.mixing import BiharmonicViscosity, SmagorinskyViscosity
from stuhne.stepping.rotational import CurlViscosity
from stuhne_base.arrays import Floats


class _Laplacian:
    """∇×(ν∇×u) − ∇(ν∇·u)."""

    def __init__(self, grid: Grid, no_slip: bool):
        self._grid, self._divergence = grid, grid.cell_field()
        self._curl = CurlViscosity(grid, np.ones((len(grid.mesh), 3)), no_slip)

    def add(
        self,
        u: Floats,
        on_sides: Floats,
        of_cells: Floats | float = 1.0,
        of_nodes: Floats | float = 1.0,
    ) -> None:
        self._curl.add(u, on_sides, of_nodes)
        divergence(self._grid.stencil, u, self._divergence)
        on_sides.reshape(len(self._divergence), 3, -1)[:] += (of_cells * self._divergence)[:, None]

    def dissipation(self, u: Floats, of_cells: Floats, of_nodes: Floats) -> float:
        grid = self._grid
        divergence(grid.stencil, u, self._divergence)
        bulk = grid.cell_area @ grid.prisms.over_depth(of_cells * self._divergence**2)
        return float(bulk) + self._curl.dissipation(u, of_nodes)


class Biharmonic:
    """∇²(ν∇²u), with ν on the edges."""

    name = "biharmonic_viscosity"

    def __init__(self, grid: Grid, settings: BiharmonicViscosity, no_slip: bool):
        self._grid, self._laplacian = grid, _Laplacian(grid, no_slip)
        self._viscosity = settings.coefficient(grid.mesh)[:, None]
        self._on_sides = grid.cell_field(3).reshape(-1, grid.width)

    def prepare(self, advecting: Floats) -> None:
        """It does not depend on the flow."""

    def _once(self, u: Floats) -> Floats:
        grid, stencil = self._grid, self._grid.stencil
        self._on_sides[:] = 0
        self._laplacian.add(u, self._on_sides)
        left, right = self._on_sides[stencil.edge_sides.T]
        result = (left - right) * stencil.inverse_distance[:, None] * grid.wet_sides
        grid.edges.exchange(result)
        return np.asarray(result)

    def add(self, u: Floats, on_sides: Floats) -> None:
        self._laplacian.add(self._viscosity * self._once(u), on_sides)

    def dissipation(self, u: Floats) -> float:
        grid = self._grid
        return float(grid.edge_area @ grid.sides.over_depth(self._viscosity * self._once(u) ** 2))


class Smagorinsky:
    """The deformation is that of the plane through the mean vectors at a triangle's corners."""

    name = "smagorinsky_viscosity"

    def __init__(self, grid: Grid, settings: SmagorinskyViscosity, no_slip: bool):
        self._grid, self._laplacian, mesh = grid, _Laplacian(grid, no_slip), grid.mesh
        self._area = settings.coefficient**2 * mesh.area[:, None]

        def of_corners(weights: Floats) -> sparse.csr_array:
            rows = 3 * np.arange(len(mesh) + 1)
            return sparse.csr_array((weights.ravel(), mesh.triangles.ravel(), rows))

        self._to_nodes = of_corners(mesh.area.repeat(3)).T.tocsr()
        self._per_area = 1 / np.maximum(self._to_nodes @ grid.wet, 1e-300)
        # The gradient of the plane that is 1 at a corner is across the side that faces it.
        slopes = np.roll(-mesh.side_normal * mesh.side_length[..., None], -1, axis=1)
        east, north = mesh.east_and_north
        along = dot(slopes, (east + 1j * north)[:, None]) / (2 * mesh.area[:, None])
        # (∂x + i∂y)(u + iv) is tension plus i times shear.
        self._deform = [of_corners(along * part[:, None]) for part in (east + 1j * north).T]

    def _on_nodes(self, field: Floats) -> Floats:
        return np.asarray(self._per_area * (self._to_nodes @ field))

    def prepare(self, advecting: Floats) -> None:
        grid, vectors = self._grid, cell_vectors(self._grid, advecting)
        grid.cells.exchange(*vectors)
        parts = [m @ self._on_nodes(each) for m, each in zip(self._deform, vectors, strict=True)]
        self.viscosity = self._area * abs(np.sum(parts, axis=0)) * grid.wet
        grid.cells.exchange(self.viscosity)
        self._of_nodes = self._on_nodes(self.viscosity)

    def add(self, u: Floats, on_sides: Floats) -> None:
        self._laplacian.add(u, on_sides, self.viscosity, self._of_nodes)

    def dissipation(self, u: Floats) -> float:
        return self._laplacian.dissipation(u, self.viscosity, self._of_nodes)
