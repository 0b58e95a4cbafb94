"""Lattice Boltzmann models of one layer, after Salmon (1999). Equation numbers are his."""

from typing import Any, ClassVar, Literal

import numpy as np

from meshgen.memory import require_memory
from stuhne.companions.base import Companion, Method, layer_totals
from stuhne.companions.problems import Basin, Speed
from stuhne.kernels.lanes import (
    LANES,
    Block,
    if_wet,
    inline,
    larger,
    load,
    serial,
    store,
    total,
    uniform,
)
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.options import Length, option

#: The hop of each population: at rest, along the axes, then along the diagonals.
_EAST = (0, 1, 0, -1, 0, 1, -1, -1, 1)
_NORTH = (0, 0, 1, 0, -1, 1, 1, -1, -1)
_MOST_RELAXATION = 0.998

#: The columns, whether there are diagonal hops, the constants, and f and the wind of each row.
_Model = tuple[int, bool, tuple[float, ...], Floats]


class LatticeBoltzmann(Method):
    """Particles that hop between the points of a square lattice and relax to an equilibrium."""

    poses: ClassVar = (Basin,)
    kind: Literal["lattice-boltzmann"] = "lattice-boltzmann"
    points: int = option(100, "Along x.", ge=4)
    dynamics: Literal["shallow-water", "geostrophic", "geostrophic-4"] = option(
        "shallow-water", "With 8 velocities, with 8 and no advection of momentum, or with 4."
    )
    speed: Speed | None = option(None, "Of the particles. Default: twice that of waves.", gt=0)
    relaxation: float | None = option(
        None, "λ over its limit. Default: for the problem's viscosity, up to 0.998.", gt=0, lt=1
    )
    least_depth: Length = option(5.0, "Where the layer is thinner, water is added.", gt=0)
    keep_volume: bool = option(True, "Whether as much is then taken evenly from the whole layer.")

    def on(self, problem: Any) -> "Lattice":
        return Lattice(self, problem)


class Lattice(Companion):
    """Populations are thicknesses. Velocities are in hops a step, and walls lie between points."""

    def __init__(self, method: LatticeBoltzmann, problem: Basin):
        self._problem, self._spacing = problem, problem.length / method.points
        self._columns, self._rows = method.points, max(round(problem.width / self._spacing), 2)
        require_memory(400.0 * self._rows * self._columns, "That lattice", "Lower method.points.")
        waves = np.sqrt(problem.gravity * problem.depth)
        self.speed_limit = speed = method.speed or 2 * waves
        if speed <= waves:
            raise InputError(f"method.speed is under that of waves, {waves:.3g} m/s. Raise it.")
        self.step = self._spacing / speed
        x, y = ((np.arange(count) + 0.5) * self._spacing for count in (self._columns, self._rows))
        self.coordinates = np.zeros(1), y, x

        self._diagonal = method.dynamics != "geostrophic-4"
        viscous = problem.viscosity / (speed * self._spacing) * (3 if self._diagonal else 1)
        relaxation = method.relaxation or min(1 / (1 + 2 * viscous), _MOST_RELAXATION)  # (4.4)
        self._constants = (
            2 * relaxation,
            problem.gravity / speed**2,
            float(method.dynamics == "shallow-water"),
            problem.ekman_depth,
            method.least_depth,
        )
        self._repaid = method.keep_volume / (self._rows * self._columns)
        self._of_rows = np.array([problem.rotation(y), problem.wind(y) / speed]) * self.step
        shape = (self._rows + 2, self._columns + 2 + LANES)
        self.state = {
            "populations": np.zeros((9, *shape)),
            "moments": np.ones((3, *shape)),  # thickness, and it times the velocity
            "added": np.zeros(2),  # in all, and what each point is to give back in the next step
        }
        self._spare, self._walls = np.zeros((9, *shape)), self._reflections(shape)
        _, thickness, u, v = problem.sheets(*np.meshgrid(x, y))[0]
        self._inside(self.state["moments"])[:] = (
            thickness,
            thickness * u / speed,
            thickness * v / speed,
        )
        self._run(0)

    def _inside(self, fields: Floats) -> Floats:
        return fields[:, 1 : self._rows + 1, 1 : self._columns + 1]

    def _reflections(self, shape: tuple[int, int]) -> Any:
        """Flat indices: each place beyond a wall from which a particle comes, and what it is."""
        row, column = np.indices((self._rows, self._columns)).reshape(2, -1)
        number = {hop: i for i, hop in enumerate(zip(_EAST, _NORTH, strict=True))}
        pairs = []
        for (east, north), i in number.items():
            from_x = (column - east < 0) | (column - east >= self._columns)
            from_y = (row - north < 0) | (row - north >= self._rows)
            for by_x, by_y in (True, False), (False, True), (True, True):
                chosen = (from_x == by_x) & (from_y == by_y)
                r, c = row[chosen] + 1, column[chosen] + 1
                flip_x, flip_y = (
                    (by_x, by_y) if self._problem.walls == "free-slip" else (True, True)
                )
                before = number[-east if flip_x else east, -north if flip_y else north]
                places = (
                    (i, r - north, c - east),
                    (before, r - north * (not flip_y), c - east * (not flip_x)),
                )
                pairs.append([np.ravel_multi_index(each, (9, *shape)) for each in places])
        return np.hstack(pairs)

    def _run(self, steps: int) -> None:
        state, model = self.state, (self._columns, self._diagonal, self._constants, self._of_rows)
        arrays = state["populations"], self._spare, state["moments"], state["added"]
        _cycle(steps, model, self._repaid, self._walls, *arrays)

    def _advance(self, steps: int) -> None:
        if steps:
            self._run(steps)

    def fields(self) -> dict[str, Floats]:
        thickness, east, north = self._inside(self.state["moments"])[:, None]
        per_depth = self.speed_limit / thickness
        return {"thickness": thickness.copy(), "u": east * per_depth, "v": north * per_depth}

    def _totals(self) -> dict[str, float]:
        area = self._spacing**2
        return layer_totals(self.fields(), area, self._problem) | {
            "volume_added": area * self.state["added"][0]
        }


@inline
def _arriving(populations: Floats, i: int, row: int, column: int) -> Block:
    return load(populations, i, row - _NORTH[i], column - _EAST[i])


@serial
def _cycle(
    steps: int,
    model: _Model,
    repaid: float,
    walls: Any,
    populations: Floats,
    spare: Floats,
    moments: Floats,
    added: Floats,
) -> None:
    """No steps at all set the populations at the equilibrium of the moments."""
    old, new = populations, spare
    for _ in range(max(steps, 1)):
        flat = old.reshape(-1)
        for wall in range(walls.shape[1]):
            flat[walls[0, wall]] = flat[walls[1, wall]]
        gained = _stream_and_collide(steps == 0, model, added[1], old, new, moments)
        added[0], added[1] = added[0] + gained, repaid * gained
        old, new = new, old
    if max(steps, 1) % 2:
        for i in range(populations.size):
            populations.flat[i] = spare.flat[i]


@serial
def _stream_and_collide(
    start: bool, model: _Model, owed: float, old: Floats, new: Floats, moments: Floats
) -> float:
    """Half the force acts as a particle leaves and half as it arrives (3.11), found exactly."""
    columns, diagonal, constants, of_rows = model
    relaxation, gravity, inertia, ekman_depth, least = constants
    relaxation = 1.0 if start else relaxation
    kept, added = 1 - relaxation, uniform(0.0)
    on_axes, push = (1 / 3, (2 - relaxation) / 12) if diagonal else (1 / 2, (2 - relaxation) / 4)
    for row in range(1, of_rows.shape[1] + 1):
        turn, wind = of_rows[0, row - 1], of_rows[1, row - 1]
        for column in range(1, columns + 1, LANES):
            rest = load(old, 0, row, column) - owed
            e, n = _arriving(old, 1, row, column), _arriving(old, 2, row, column)
            w, s = _arriving(old, 3, row, column), _arriving(old, 4, row, column)
            ne = nw = sw = se = uniform(0.0)
            if diagonal:
                ne, nw = _arriving(old, 5, row, column), _arriving(old, 6, row, column)
                sw, se = _arriving(old, 7, row, column), _arriving(old, 8, row, column)
            found = rest + (e + w) + (n + s) + ((ne + sw) + (nw + se))
            h = load(moments, 0, row, column) if start else larger(found, uniform(least))
            added = added + if_wet(column - 1, columns * (not start), h - found, 0.0)
            stress = wind * h / (h + ekman_depth)
            x = (e - w) + (ne - sw) + (se - nw) + 0.5 * stress
            y = (n - s) + (ne - sw) - (se - nw)
            implicit = 1 / (1 + turn * turn / 4)
            x, y = implicit * (x + 0.5 * turn * y), implicit * (y - 0.5 * turn * x)
            if start:
                x, y = load(moments, 1, row, column), load(moments, 2, row, column)
            store(h, moments, 0, row, column)
            store(x, moments, 1, row, column)
            store(y, moments, 2, row, column)

            # The equilibria (3.13 to 3.15, 5.3), as the parts that opposite hops share and do not.
            push_x, push_y = push * (stress + turn * y), -push * turn * x
            weight, per_depth = 0.5 * gravity * h * h, inertia / h
            even = relaxation * on_axes * (weight - 0.5 * per_depth * (x * x + y * y))
            flux, drift = 0.5 * relaxation * per_depth, relaxation * on_axes
            along_x, along_y = even + flux * x * x, even + flux * y * y
            odd_x, odd_y = drift * x + push_x, drift * y + push_y
            store(kept * e + along_x + odd_x, new, 1, row, column)
            store(kept * n + along_y + odd_y, new, 2, row, column)
            store(kept * w + along_x - odd_x, new, 3, row, column)
            store(kept * s + along_y - odd_y, new, 4, row, column)
            moving = along_x + along_y
            if diagonal:
                rising = 0.25 * (even + flux * (x + y) * (x + y))
                falling = 0.25 * (even + flux * (x - y) * (x - y))
                odd_x, odd_y = 0.25 * drift * x + push_x, 0.25 * drift * y + push_y
                store(kept * ne + rising + (odd_x + odd_y), new, 5, row, column)
                store(kept * nw + falling - (odd_x - odd_y), new, 6, row, column)
                store(kept * sw + rising - (odd_x + odd_y), new, 7, row, column)
                store(kept * se + falling + (odd_x - odd_y), new, 8, row, column)
                moving = moving + rising + falling
            store(h - kept * (found - rest) - 2.0 * moving, new, 0, row, column)
    return float(total(added))
