"""Volume and heat carried across sections and circles of latitude.

A cut is the set of edges whose two circumcentres lie on opposite sides of a line, so it never
leaks, whatever the mesh.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from lonlat.sphere import Track, crossings, in_polygon
from meshgen import Mesh, PlanarMesh
from stuhne.constants import JOULES_PER_DEGREE, SVERDRUP
from stuhne.model import Model
from stuhne.operators.transport import conductance
from stuhne.parallel.unknowns import Unknowns
from stuhne.solvers.streamfunction import streamfunction_basis, unknown_of_nodes
from stuhne.solvers.surface import SurfaceSolver, surface_solver
from stuhne_base.arrays import Flags, Floats, Integers

#: From well inland to well inland. Flow from the left of a track to its right is positive.
SECTIONS: dict[str, Track] = {
    "drake": [(-65, -82), (-65, -66), (-68, -55), (-70, -48), (-65, -33)],
    "indonesian": [(101, 18), (99, 9), (102, -1), (107, -7), (114, -8), (120, -23), (133, -24)],
    "bering": [(-150, 65), (-163, 65.5), (-175, 66.5), (160, 66)],
}

#: Longitude and latitude of a ring that keeps to the land round the Atlantic and Arctic.
_ATLANTIC: Track = [
    *[(-66, -34), (-70, -10), (-75, 5), (-77.5, 8), (-79.4, 9.3), (-81.5, 8.5), (-84, 10)],
    *[(-85.5, 13), (-90, 15.2), (-95, 17), (-100, 20), (-110, 45), (-125, 66), (-181, 66)],
    *[(-181, 91), (181, 91), (181, 66), (60, 66), (45, 40), (37, 31), (29, 28.5), (22, -34)],
]

LATITUDES = np.arange(-89.5, 90)
RAPID_LATITUDE = 26.5
#: The Atlantic has no eastern wall south of this.
_CAPE_LATITUDE = -33.0


class Transports:
    """A model's transports through the built-in sections and basins, and further ``sections``.

    A flat mesh has neither built-in sections nor basins.
    """

    def __init__(self, model: Model, sections: Mapping[str, Track], method: str = "direct"):
        self._model, self._method, self._sum = model, method, model.grid.ranks.sum
        mesh = model.grid.mesh
        self._length = mesh.edge_length * model.grid.edges.own
        self._links = links = mesh.edges.links
        left, right = mesh.centres[links.T]
        flat = isinstance(mesh, PlanarMesh)
        self._sections = {
            name: crossings(mesh.points(*np.transpose(track)), left, mesh.beside(right, left))
            for name, track in {**({} if flat else SECTIONS), **sections}.items()
        }
        self._northward = {} if flat else _circles_of_latitude(mesh)
        self.basins = tuple(self._northward)

    def _volume(self, u: Floats | None = None) -> Floats:
        """The transport through each of this rank's own sides, in Sv."""
        volume = self._model.grid.sides.heights()
        volume *= self._model.state.velocity if u is None else u
        volume *= self._length[:, None] / SVERDRUP
        return volume

    def sections(self) -> dict[str, float]:
        """The transport through each section, in Sv."""
        through_edges = self._volume().sum(axis=1)
        through = self._sum([signs @ through_edges for signs in self._sections.values()])
        return dict(zip(self._sections, through.tolist(), strict=True))

    def overturning(self, basin: str) -> Floats:
        """Northward flow above each ``[interface, latitude]`` in Sv; NaN where there is no sea."""
        grid, cuts = self._model.grid, self._northward[basin]
        above = np.cumsum(self._sum(cuts @ self._volume()), axis=1)[:, : grid.levels]
        wet = self._sum(abs(cuts) @ grid.wet_sides)[:, : grid.levels] > 0
        values = np.where(wet & _defined(basin)[:, None], above, np.nan)
        return np.column_stack([0 * values[:, 0], values]).T

    def heat_transport(self, basin: str) -> Floats:
        """The northward heat transport by advection and diffusion, in PW, from 0 °C."""
        grid = self._model.grid
        cuts, temperature = self._northward[basin], self._model.state.tracers[0]
        cut = np.unique(cuts.indices)
        left, right = temperature[self._links[cut].T]
        heights = grid.sides.heights()[cut]
        carried = np.einsum("ek,ek,ek->e", self._model.state.velocity[cut], left + right, heights)
        diffused = np.einsum("ek,ek->e", left - right, heights)
        _, diffusivity = self._model.horizontal_mixing.coefficients(grid.mesh, self._model.rotation)
        diffusing = conductance(grid.mesh, diffusivity) * grid.edges.own
        through = self._length[cut] * carried / 2 + diffusing[cut] * diffused
        watts = JOULES_PER_DEGREE * self._sum(cuts[:, cut] @ through)
        return np.where(_defined(basin), watts / 1e15, np.nan)

    def barotropic_streamfunction(self, u: Floats | None = None) -> Floats:
        """ψ of the depth integral in Sv: zero on the longest coast, highest in clockwise gyres.

        The first rank gets it on the nodes of the whole sea, and the others nothing.
        """
        grid, (basis, unknowns, solver) = self._model.grid, self._streamfunction
        found = solver.solve(basis.T @ self._volume(u).sum(axis=1), np.zeros(basis.shape[1]))
        pieces = grid.ranks.to_first((unknowns.numbers, found))
        if grid.whole is None:
            return np.zeros(0)
        psi = np.zeros(unknowns.total)
        for numbers, values in pieces:
            psi[numbers] = values
        return psi[unknown_of_nodes(grid.whole)]

    @cached_property
    def _streamfunction(self) -> tuple[sparse.csr_array, Unknowns, SurfaceSolver]:
        grid = self._model.grid
        basis, unknowns = streamfunction_basis(grid, round_torus=False)
        matrix = basis.T * (1.0 * grid.edges.own) @ basis
        return basis, unknowns, surface_solver("streamfunction", matrix, unknowns, self._method)


def strength_at_rapid(atlantic_overturning: Floats) -> float:
    """The largest value over depth at 26.5°N; zero if there is no Atlantic there."""
    profile = atlantic_overturning[:, np.searchsorted(LATITUDES, RAPID_LATITUDE)]
    return float(np.max(profile, initial=0, where=np.isfinite(profile)))


def _defined(basin: str) -> Flags:
    return (_CAPE_LATITUDE if basin == "atlantic" else -90) < LATITUDES


def _circles_of_latitude(mesh: Mesh) -> dict[str, sparse.csr_array]:
    left, right = mesh.edges.links.T
    bands = np.searchsorted(LATITUDES, mesh.lonlat[1])[mesh.edges.links]
    in_atlantic = in_polygon(_ATLANTIC, *mesh.lonlat)
    return {
        "global": _northward(bands, np.ones(len(bands), dtype=bool)),
        "atlantic": _northward(bands, in_atlantic[left] & in_atlantic[right]),
    }


def _northward(bands: Integers, chosen: Flags) -> sparse.csr_array:
    """±1 for each ``[latitude, edge]`` where the edge's normal crosses that circle."""
    count = abs(bands[:, 1] - bands[:, 0]) * chosen
    edges = np.repeat(np.arange(len(bands)), count)
    rows = bands.min(axis=1)[edges] + np.arange(edges.size) - (np.cumsum(count) - count)[edges]
    signs = np.sign(bands[edges, 1] - bands[edges, 0]).astype(float)
    return sparse.csr_array((signs, (rows, edges)), shape=(LATITUDES.size, len(bands)))
