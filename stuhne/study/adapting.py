"""A mesh that is fine where a run's error is, within a budget of triangles.

The scheme's error is taken as h²H, for edges of length h and the curvature H of the field that a
quantity comes from. For a given number of triangles its mean square is least if h goes as H^(−1/3).
That is a guide and not a bound: an error made upstream of a section is found only as far as the
weight round the section reaches.
"""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from lonlat.sphere import Track, along_track
from meshgen import Mesh, PlanarMesh, read_mesh
from meshgen.graded import Wanted
from meshgen.locate import to_nodes
from stuhne.diagnostics.geography import SECTIONS
from stuhne.diagnostics.transports import RAPID_LATITUDE
from stuhne.output.folder import STATE
from stuhne.settings import Settings
from stuhne.study.results import last_fields
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError, RunError

_FLOW = "u", "v"
#: The quantities that the whole sea makes, and the fields that each comes from.
_WHOLE = {
    "kinetic_energy": _FLOW,
    "max_speed": _FLOW,
    "streamfunction": _FLOW,
    "temperature": ("temperature",),
    "salinity": ("salinity",),
}
_RAPID: Track = [(longitude, RAPID_LATITUDE) for longitude in (-80, -50, -15)]
#: The weight round a section is a half at this share of the sea's width.
_REACH = 0.1
#: A round shortens an edge by at most this factor.
_BOLDEST = 4.0


class Goal:
    """A quantity to adapt to: the fields that it comes from, and any section that it is on."""

    def __init__(self, name: str, settings: Settings):
        sections: dict[str, Track] = {} if settings.mesh.rectangle else SECTIONS | {"amoc": _RAPID}
        sections |= settings.output.sections
        known = [*_WHOLE, *sections]
        plain = name if name in known else _plain(name)
        if plain not in known:
            raise InputError(f"--adapt {name}: is no quantity. Choose from: {', '.join(known)}.")
        self.name, self.fields, self._track = plain, _WHOLE.get(plain, _FLOW), sections.get(plain)
        if lacking := {*self.fields} - {*(settings.output.variables or self.fields)}:
            raise InputError(f"--adapt {name} needs {min(lacking)}. Add it to output.variables.")
        rectangle = settings.mesh.rectangle
        if settings.mesh.file or (rectangle and rectangle.periodic != "none"):
            raise InputError(
                "--adapt makes each mesh anew, and cannot for mesh.file or a periodic rectangle. "
                "Use mesh.generator, or a rectangle with walls."
            )

    def weight(self, mesh: Mesh) -> Floats | float:
        """How much the error on each node counts."""
        if self._track is None:
            return 1.0
        line: Floats
        if isinstance(mesh, PlanarMesh):
            ends, way = (
                mesh.points(*np.transpose(self._track)),
                np.linspace(0, 1, 200)[:, None, None],
            )
            line, unit = (ends[:-1] + way * np.diff(ends, axis=0)).reshape(-1, 3), 1.0
        else:
            line, unit = along_track(self._track), mesh.radius
        distance = unit * KDTree(line).query(mesh.nodes)[0]
        return np.asarray(1 / (1 + distance**2 / (_REACH**2 * mesh.area.sum())))


def _plain(name: str) -> str:
    """A quantity's name without what summary.json and diagnostics.nc add to it."""
    name = name.lower().replace("-", "_").removeprefix("transport_").removeprefix("barotropic_")
    for ending in "_sv", "_j", "_m_s", "_26n":
        name = name.removesuffix(ending)
    return name


def _curvature(mesh: Mesh, fields: Mapping[str, Floats], names: tuple[str, ...]) -> Floats:
    """H on the nodes, as the root of its square's integral over depth.

    The mean round a node has no checkerboard, and averaging it once more changes it by h²H.
    """
    squares: Floats = np.zeros(len(mesh.nodes))
    for name in names:
        for thickness, level in zip(np.diff(fields["interface"]), fields[name], strict=True):
            once = to_nodes(mesh, level)
            twice = to_nodes(mesh, once[mesh.triangles].mean(axis=1) + 0 * level)
            squares += np.where(np.isfinite(once), thickness * (twice - once) ** 2, 0)
    for _ in range(2):
        squares = to_nodes(mesh, squares[mesh.triangles].mean(axis=1))
    return np.sqrt(squares) / to_nodes(mesh, mesh.spacing) ** 2


def adapted_mesh(
    folder: Path, goal: Goal, budget: int, build: Callable[[Wanted], tuple[Mesh, int]]
) -> Mesh:
    """The next mesh after a run. ``build`` makes one by a rule, and counts its triangles of sea."""
    mesh = read_mesh(folder / STATE)
    error = _curvature(mesh, last_fields(folder), goal.fields) * goal.weight(mesh)
    if not error.any():
        raise RunError(f"{folder}: its {goal.fields[0]} is uniform, so nothing needs refining.")
    shape, now = (error / error.max() + 1e-12) ** (-1 / 3), to_nodes(mesh, mesh.spacing)
    tree, unit = KDTree(mesh.nodes), 1.0 if isinstance(mesh, PlanarMesh) else mesh.radius

    def attempt(least: float) -> tuple[Mesh, int]:
        sizes = np.maximum(least * shape, now / _BOLDEST)

        def wanted(first: Floats, second: Floats) -> Floats:
            distances, nearest = tree.query(mesh.points(first, second), k=3)
            weights = 1 / (unit * distances + 0.2 * now[nearest]) ** 2
            mean = np.exp(np.average(np.log(sizes[nearest]), -1, weights))
            return np.where(unit * distances[..., 0] < now[nearest[..., 0]], mean, np.inf)

        return build(Wanted(wanted, float(sizes.min())))

    def expected(least: float) -> float:
        sizes = np.clip(least * shape, now / _BOLDEST, now.max())[mesh.triangles].mean(axis=1)
        return float(np.sum((mesh.spacing / sizes) ** 2))

    # The generators smooth the sizes, so the count that is aimed at is corrected by trial.
    trials, aim, fitting = np.geomspace(now.max(), now.min() / 100, 400), 0.9 * budget, {}
    counts = [expected(each) for each in trials]
    for _ in range(6):
        made, count = attempt(float(np.interp(aim, counts, trials)))
        if count <= budget:
            fitting[count] = made
        if 0.9 * budget <= count <= budget or (count <= budget and aim >= counts[-1]):
            break
        aim *= 0.96 * budget / count
    if not fitting:
        raise InputError(f"--triangles {budget}: the mesh needs {count:,} or so. Give more.")
    return fitting[max(fitting)]
