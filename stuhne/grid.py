"""Levels on a mesh: which prisms are wet, and how big they are."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from bathymetry import Bathymetry
from lonlat import InputError
from lonlat.arrays import Flags, Floats, Integers
from lonlat.fill import adjacency
from lonlat.sphere import in_box
from meshgen import Mesh, PlanarMesh
from meshgen.curved import with_curved_edges
from stuhne.memory import aligned_zeros
from stuhne.operators.arithmetic import inner
from stuhne.operators.lanes import LANES
from stuhne.operators.stencil import Columns, Stencil, build_columns, build_stencil
from stuhne.tree import tree

#: The paper's 20 levels, after Semtner and Chervin: the depths of their interfaces in metres.
DEFAULT_INTERFACES = (
    *(0.0, 25.0, 50.0, 75.0, 100.0, 135.0, 185.0, 260.0, 360.0, 510.0, 710.0, 985.0),
    *(1335.0, 1750.0, 2200.0, 2700.0, 3200.0, 3700.0, 4200.0, 4700.0, 5200.0),
)


def check_interfaces(interfaces: Sequence[float]) -> Sequence[float]:
    if len(interfaces) < 2 or interfaces[0] != 0 or not (np.diff(interfaces) > 0).all():
        raise InputError("the interfaces should be two or more depths that increase from 0")
    return interfaces


class Grid:
    """The wet prisms of a mesh, between level interfaces given as depths in metres.

    ``bathymetry`` is a :class:`Bathymetry` (by default the real ocean's), one depth, or a depth
    for each triangle. A prism is wet if the floor lies below its centre. Land and lakes are
    dropped, so ``grid.mesh`` is the largest connected sea of ``mesh``. ``curved_edges`` applies the
    paper's adjustment for irregular meshes.

    The model's own arrays are ``[cell or interior edge, level]``, zero where dry, with the levels
    padded to ``width`` for the kernels. :meth:`pad` and :meth:`trim` convert.
    """

    def __init__(
        self,
        mesh: Mesh,
        interfaces: Sequence[float] | Floats = DEFAULT_INTERFACES,
        bathymetry: Bathymetry | ArrayLike = Bathymetry(),
        *,
        curved_edges: bool = False,
    ):
        self.interfaces: Floats = np.array(check_interfaces(list(interfaces)), dtype=float)
        self.depths: Floats = 0.5 * (self.interfaces[1:] + self.interfaces[:-1])
        self.levels = self.depths.size
        self.width = -(-self.levels // LANES) * LANES

        if isinstance(bathymetry, Bathymetry):
            bathymetry = _sea_floor(mesh, bathymetry, self.interfaces[1])
        floor = np.asarray(bathymetry, dtype=float)
        if floor.shape not in ((), (len(mesh),)) or not np.isfinite(floor).all():
            raise InputError(f"The bathymetry should be one finite depth or {len(mesh)} of them.")
        wet_levels = np.searchsorted(self.depths, np.broadcast_to(floor, len(mesh)))
        sea = _largest_sea(mesh, wet_levels > 0)
        self.mesh = mesh.subset(sea)
        _check_circumcentres(self.mesh)
        if curved_edges:
            self.mesh = with_curved_edges(self.mesh)

        self.cell_levels: Integers = wet_levels[sea]
        self.edge_levels: Integers = self.cell_levels[self.mesh.edges.links].min(axis=1)
        self.thickness: Floats = self.pad(np.diff(self.interfaces))

    def __repr__(self) -> str:
        return tree(
            f"Grid: {self.wet_cells:,} wet prisms",
            {
                "mesh": self.mesh,
                "levels": f"{self.levels}, down to {self.interfaces[-1]:g} m",
                "ocean": f"{self.mesh.area.sum():.3g} m², {self.integral(self.wet):.3g} m³",
            },
        )

    @property
    def wet_cells(self) -> int:
        return int(self.cell_levels.sum())

    @cached_property
    def wet(self) -> Flags:
        return np.arange(self.width) < self.cell_levels[:, None]

    @cached_property
    def wet_faces(self) -> Flags:
        return np.arange(self.width) < self.edge_levels[:, None]

    @cached_property
    def edge_area(self) -> Floats:
        """ℓd: the area over which an edge's normal velocity holds its kinetic energy."""
        return self.mesh.edge_length * self.mesh.edge_distance

    @cached_property
    def stencil(self) -> Stencil:
        return build_stencil(self.mesh, self.cell_levels, self.edge_levels)

    @cached_property
    def columns(self) -> Columns:
        return build_columns(self.interfaces, self.width)

    @cached_property
    def scratch(self) -> Floats:
        """Four cell fields for use within one call. Whoever writes them leaves dry prisms zero."""
        return self.cell_field(4)

    def cell_field(self, *components: int) -> Floats:
        return aligned_zeros(*components, self.cell_levels.size, self.width)

    def edge_field(self) -> Floats:
        return aligned_zeros(self.edge_levels.size, self.width)

    def pad(self, field: Floats) -> Floats:
        return np.pad(field, [(0, 0)] * (field.ndim - 1) + [(0, self.width - self.levels)])

    def trim(self, field: Floats) -> Floats:
        """A cell field with only the real levels, and NaN where dry."""
        return np.where(self.wet, field, np.nan)[..., : self.levels]

    def integral(self, field: Floats | Flags) -> float:
        """The volume integral of a cell field."""
        return float(np.sum(self.mesh.area * (field @ self.thickness)))

    def inner(self, u: Floats, v: Floats) -> float:
        """Σ ℓ d dz u v: the volume integral of the dot product of two flows."""
        u, v = np.ascontiguousarray(u), np.ascontiguousarray(v)
        return inner(u, v, self.edge_area, self.thickness)


def _sea_floor(mesh: Mesh, bathymetry: Bathymetry, least: float) -> Floats:
    """A mesh with a coast keeps it, by a ``least`` depth. One with depths uses them."""
    if isinstance(mesh, PlanarMesh) and (bathymetry.depth is None or bathymetry.box):
        raise InputError("A flat mesh needs bathymetry.depth, and no bathymetry.box.")
    if mesh.depth is not None and bathymetry.file is None and bathymetry.depth is None:
        inside = bathymetry.box is None or in_box(bathymetry.box, *mesh.lonlat)
        return np.maximum(mesh.depth, least) * ((mesh.depth > 0) & inside)
    return bathymetry(mesh.corners, least if mesh.edges.interior < len(mesh.edges.nodes) else None)


def _largest_sea(mesh: Mesh, wet: Flags) -> Flags:
    links = mesh.edges.links[wet[mesh.edges.links].all(axis=1)]
    if not links.size:
        raise InputError(
            "No two neighbouring triangles are deeper than the middle of the top level, so there "
            "is no sea. Check the sign of the bathymetry, or use a finer mesh."
        )
    _, sea = connected_components(adjacency(links, len(mesh)), directed=False)
    joined = np.isin(np.arange(len(mesh)), links)
    return sea == np.bincount(sea, mesh.area * joined).argmax()


def _check_circumcentres(mesh: Mesh) -> None:
    bad = np.flatnonzero(~(mesh.edge_distance > 0))
    if bad.size:
        cell = mesh.edges.links[bad[0], 0]
        raise InputError(
            f"The mesh has {bad.size} edges whose two circumcentres coincide or are in the wrong "
            f"order, one near {mesh.describe_place(cell)}, so kinetic "
            "energy would not be positive. Repair it with stuhne mesh import."
        )
