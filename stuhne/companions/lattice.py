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
    """The lattice Boltzmann method of Salmon (1999), for one layer.

    Particles hop between the points of a square lattice, and relax to an equilibrium.
    """

    poses: ClassVar = (Basin,)
    kind: Literal["lattice-boltzmann"] = "lattice-boltzmann"
    points: int = option(100, "The number of lattice points along x.", ge=4)
    dynamics: Literal["shallow-water", "geostrophic", "geostrophic-4"] = option(
        "shallow-water",
        "The equations: shallow water with 8 particle velocities, or planetary geostrophy, "
        "which has no advection of momentum, with 8 or with 4.",
    )
    speed: Speed | None = option(
        None,
        "The speed of the particles, c = Δx/Δt. Default: twice the speed of gravity waves.",
        gt=0,
    )
    relaxation: float | None = option(
        None,
        "The relaxation rate λ as a fraction of its limit 2/Δt. Default: the fraction that "
        "gives the problem's viscosity, up to 0.998.",
        gt=0,
        lt=1,
    )
    least_depth: Length = option(
        5.0, "The least thickness of the layer. Water is added where it would be thinner.", gt=0
    )
    keep_volume: bool = option(
        True, "Whether the water that is added is taken back evenly from the whole layer."
    )

    def on(self, problem: Any) -> "Lattice":
        """The lattice model of a basin, at its initial state."""
        return Lattice(self, problem)


class Lattice(Companion):
    """The lattice Boltzmann model of one layer in a basin.

    The populations hᵢ are thicknesses. With particle velocities cᵢ, they give the layer's thickness
    and transport (3.7, 3.8), and their relaxation rate λ gives its viscosity (4.4):

        h = Σ hᵢ,    hu = Σ cᵢhᵢ,    ν = (1/λ − Δt/2) c²/3

    With four velocities ν is three times that. Velocities are in hops per step, and the walls lie
    half way between points.
    """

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
        self._removed_share = method.keep_volume / (self._rows * self._columns)
        self._of_rows = np.array([problem.rotation(y), problem.wind(y) / speed]) * self.step
        shape = (self._rows + 2, self._columns + 2 + LANES)
        self.state = {
            "populations": np.zeros((9, *shape)),
            "moments": np.ones((3, *shape)),  # h, hu and hv
            "added": np.zeros(2),  # the thickness added so far, and that pending at each point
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
        """The walls' boundary condition, as two rows of flat indices into the populations.

        The first holds each place beyond a wall from which a particle arrives, and the second the
        population that is reflected into it. A no-slip wall reverses a particle's velocity, and a
        free-slip wall only the normal component.
        """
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
        _cycle(steps, model, self._removed_share, self._walls, *arrays)

    def _advance(self, steps: int) -> None:
        if steps:
            self._run(steps)

    def fields(self) -> dict[str, Floats]:
        """The layer's thickness and velocity."""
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
    """Population i as it streams in from the neighbour behind it."""
    return load(populations, i, row - _NORTH[i], column - _EAST[i])


@serial
def _cycle(
    steps: int,
    model: _Model,
    removed_share: float,
    walls: Any,
    populations: Floats,
    spare: Floats,
    moments: Floats,
    added: Floats,
) -> None:
    """Take steps of reflection, streaming and collision, in place.

    With ``steps`` of 0 it initialises instead: the populations become the equilibrium of
    ``moments``.
    """
    old, new = populations, spare
    for _ in range(max(steps, 1)):
        flat = old.reshape(-1)
        for wall in range(walls.shape[1]):
            flat[walls[0, wall]] = flat[walls[1, wall]]
        gained = _stream_and_collide(steps == 0, model, added[1], old, new, moments)
        added[0], added[1] = added[0] + gained, removed_share * gained
        old, new = new, old
    if max(steps, 1) % 2:
        for i in range(populations.size):
            populations.flat[i] = spare.flat[i]


@serial
def _stream_and_collide(
    start: bool, model: _Model, pending_thickness: float, old: Floats, new: Floats, moments: Floats
) -> float:
    """One step of the populations (3.12). Returns the thickness added at outcrops, summed.

    In units of a spacing and a step, and with F the Coriolis force and the wind (4.1):

        hᵢ(x + cᵢ, t + 1) = hᵢ − λ(hᵢ − hᵢᵉ) + cᵢ·(F(x, t) + F(x + cᵢ, t + 1))/12
        hᵢᵉ = gh²/6 + h cᵢ·u/3 + h(cᵢ·u)²/2 − h|u|²/6    along the axes (3.14)
        F = −f k×hu + τ h/(h + δ)

    The equilibrium along a diagonal is a quarter of that formula (3.15), and the population at rest
    takes what is left of h (3.13). Geostrophic dynamics drop the terms in u². With four velocities
    hᵢᵉ = gh²/4 + h cᵢ·u/2 (5.3), and the force is divided by 4 in place of 12 (5.2).

    The force on arrival depends on the new transport. The paper iterates; here that linear equation
    is solved exactly. ``pending_thickness`` is taken from every point, to make up for the water
    that the last step added.
    """
    columns, diagonal, constants, of_rows = model
    relaxation, gravity, inertia, ekman_depth, least = constants
    relaxation = 1.0 if start else relaxation
    kept, added = 1 - relaxation, uniform(0.0)
    on_axes, push = (1 / 3, (2 - relaxation) / 12) if diagonal else (1 / 2, (2 - relaxation) / 4)
    for row in range(1, of_rows.shape[1] + 1):
        turn, wind = of_rows[0, row - 1], of_rows[1, row - 1]
        for column in range(1, columns + 1, LANES):
            rest = load(old, 0, row, column) - pending_thickness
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

            # The equilibria (3.13 to 3.15, 5.3), split into parts even and odd in the hop.
            push_x, push_y = push * (stress + turn * y), -push * turn * x
            pressure, per_depth = 0.5 * gravity * h * h, inertia / h
            even = relaxation * on_axes * (pressure - 0.5 * per_depth * (x * x + y * y))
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
