"""The way to the sea for a flux that a file puts where the mesh has land."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from bathymetry import Bathymetry
from bathymetry.coast import Shore
from forcing.cells import Cells
from lonlat.field import Field
from lonlat.fill import adjacency
from lonlat.sphere import EARTH_RADIUS, arc, normalised, to_lonlat, to_xyz
from meshgen import Mesh
from stuhne_base.arrays import Flags, Floats, Integers
from stuhne_base.compiling import compiled

#: A mesh whose sea covers this much of the sphere is the whole ocean, wherever its coasts are.
_WHOLE_OCEAN = 2 / 3
#: The angle to which the Earth's coast is known here: half a degree.
_COAST = np.radians(0.5)


class Outlets:
    """For each of a file's cells, the nearest triangle, which takes what lies off the mesh.

    A regional mesh takes only what is nearer to it than to open sea that it leaves out. It is
    spread over a disc of ``radius`` metres, or of the cell's own size if that is larger.
    """

    def __init__(self, cells: Cells, mesh: Mesh, radius: float = 0.0):
        self._cells, self._mesh, self._radius = cells, mesh, radius / mesh.radius
        self._middles = normalised(mesh.corners.sum(axis=1))
        self._tree = KDTree(self._middles, compact_nodes=False, balanced_tree=False)
        #: The length of a triangle's sides, as an angle.
        self._size = np.maximum(1.52 * np.sqrt(mesh.area) / mesh.radius, _COAST)
        self._neighbours: sparse.csr_array = adjacency(mesh.edges.links, len(mesh))

        off_mesh = cells.off_mesh
        #: The cells that are not wholly on the mesh.
        self._stranded: Integers = np.flatnonzero(off_mesh > 1e-12)
        self._off_mesh = off_mesh[self._stranded]
        self._nearest, self._ours = self._find_outlets()

    def _find_outlets(self) -> tuple[Integers, Flags]:
        """The triangle nearest to each stranded cell, and whether no other sea is nearer."""
        middles, radius = self._cells.middles[self._stranded], self._cells.radius[self._stranded]
        chord, _ = KDTree(self._sea_beyond()).query(middles)
        to_other_sea = np.where(chord < 2, 2 * np.arcsin(np.minimum(chord / 2, 1)), np.inf) - radius
        near, nearest = to_other_sea > self._size.min(), np.zeros(len(middles), dtype=int)
        nearest[near] = self._tree.query(middles[near])[1]
        to_mesh = arc(middles, self._middles[nearest])
        return nearest, near & (to_mesh + self._size[nearest] < to_other_sea)

    def _sea_beyond(self) -> Floats:
        """Points of the Earth's sea with room for a triangle, more than one away from the mesh."""
        if self._mesh.area.sum() > _WHOLE_OCEAN * 4 * np.pi * self._mesh.radius**2:
            return np.zeros((0, 3))
        _, shore, sea = _earth()
        distance, nearest = self._tree.query(sea, distance_upper_bound=self._size.max())
        sea = sea[distance > np.append(self._size, 0)[nearest]]
        room = min(float(np.median(self._size)) / 2, 0.1) * EARTH_RADIUS
        return np.asarray(sea[shore.distance(sea, room) >= room])

    def find_land(self) -> tuple[Flags, Flags]:
        """The cells that are land on the Earth or on the mesh, and those well inland on both."""
        (relief, shore, _), cells = _earth(), self._cells
        on_earth, on_mesh = relief.sample(*to_lonlat(cells.middles)) >= 0, cells.off_mesh > 0.5
        inland = on_earth & on_mesh
        reach = np.clip(cells.radius[inland], 2 * _COAST, 4 * _COAST) * EARTH_RADIUS
        inland[inland] = shore.distance(cells.middles[inland], reach.max(initial=0)) >= reach
        return on_earth | on_mesh, inland

    def split(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Of an amount in each cell, the stranded parts that reach the mesh, and the others."""
        stranded = amounts[self._stranded] * self._off_mesh
        return stranded * self._ours, stranded * ~self._ours

    def deliver(self, amounts: Floats) -> Floats:
        """An amount in each cell as an amount per m² on each triangle, less what is not ours."""
        mesh, (moved, _) = self._mesh, self.split(amounts)
        radius = np.full(len(mesh), self._radius)
        direct = self._spread(self._cells.shares @ amounts, radius)
        giving = np.flatnonzero(moved)
        np.maximum.at(radius, self._nearest[giving], self._cells.radius[self._stranded[giving]])
        at_outlets = np.bincount(self._nearest, moved, len(mesh)).astype(float)
        return direct + self._spread(at_outlets, radius)

    def _spread(self, amounts: Floats, radius: Floats) -> Floats:
        chord, graph = 2 * np.sin(np.minimum(radius, np.pi) / 2), self._neighbours
        return _spread(amounts, chord, self._middles, self._mesh.area, graph.indptr, graph.indices)


@cache
def _earth() -> tuple[Field, Shore, Floats]:
    """The embedded relief; and at half a degree its coast, and the points of its sea."""
    fine = Bathymetry().relief()
    coarse = Field(fine.source, fine.longitude[::3], fine.latitude[1::3], fine.values[1::3, ::3])
    row, column = np.nonzero(coarse.values < 0)
    return fine, Shore(coarse), to_xyz(coarse.longitude[column], coarse.latitude[row])


@compiled()
def _spread(
    amounts: Floats,
    radius: Floats,
    middles: Floats,
    area: Floats,
    starts: Integers,
    links: Integers,
) -> Floats:
    """Spread each triangle's amount as 1 − (distance ÷ radius)², per m².

    It floods outwards from triangle to triangle, and so never crosses land.
    """
    result, weights = np.zeros(amounts.size), np.empty(amounts.size)
    flooded, last_source = np.empty(amounts.size, np.int64), np.full(amounts.size, -1)
    for source in np.flatnonzero(amounts):
        flooded[0], weights[0], last_source[source] = source, 1.0, source
        done, count, total = 0, 1, 0.0
        while done < count:
            here = flooded[done]
            total += weights[done] * area[here]
            done += 1
            for other in links[starts[here] : starts[here + 1]]:
                squared = 0.0
                for k in range(3):
                    squared += (middles[other, k] - middles[source, k]) ** 2
                if last_source[other] != source and squared < radius[source] ** 2:
                    flooded[count], weights[count] = other, 1 - squared / radius[source] ** 2
                    last_source[other] = source
                    count += 1
        for i in range(count):
            result[flooded[i]] += amounts[source] * weights[i] / total
    return result
