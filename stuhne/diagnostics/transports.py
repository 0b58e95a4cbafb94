"""Volume and heat carried across sections and circles of latitude.

A cut is the set of edges whose two circumcentres lie on opposite sides of a line, so it never
leaks, whatever the mesh.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from lonlat.sphere import Track, crossings
from meshgen import Mesh
from stuhne.constants import JOULES_PER_DEGREE, SVERDRUP
from stuhne.diagnostics.geography import basins_of, sections_of
from stuhne.model import Model
from stuhne.operators.transport import conductance
from stuhne.parallel.unknowns import Unknowns
from stuhne.solvers.streamfunction import streamfunction_basis, unknown_of_nodes
from stuhne.solvers.surface import SurfaceSolver, surface_solver
from stuhne_base.arrays import Flags, Floats, Integers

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
        self._sections = {
            name: crossings(mesh.points(*np.transpose(track)), left, mesh.beside(right, left))
            for name, track in {**sections_of(model.grid), **sections}.items()
        }
        self._northward = _circles_of_latitude(mesh, basins_of(model.grid))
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


def _circles_of_latitude(mesh: Mesh, basins: Mapping[str, Flags]) -> dict[str, sparse.csr_array]:
    links = mesh.edges.links
    bands = np.searchsorted(LATITUDES, mesh.lonlat[1])[links] if basins else links
    return {
        name: _northward(bands, inside[links[:, 0]] & inside[links[:, 1]])
        for name, inside in basins.items()
    }


def _northward(bands: Integers, chosen: Flags) -> sparse.csr_array:
    """±1 for each ``[latitude, edge]`` where the edge's normal crosses that circle."""
    count = abs(bands[:, 1] - bands[:, 0]) * chosen
    edges = np.repeat(np.arange(len(bands)), count)
    rows = bands.min(axis=1)[edges] + np.arange(edges.size) - (np.cumsum(count) - count)[edges]
    signs = np.sign(bands[edges, 1] - bands[edges, 0]).astype(float)
    return sparse.csr_array((signs, (rows, edges)), shape=(LATITUDES.size, len(bands)))
