"""The method of averages, after Nadiga et al. (1997). Equation numbers are theirs."""

from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from meshgen.memory import require_memory
from stuhne.companions.averages.mpdata import MARGIN, Mpdata, donor_cell, upstream
from stuhne.companions.base import Companion, Method, layer_totals
from stuhne.companions.problems import Basin
from stuhne.kernels.lanes import inline, serial
from stuhne_base.arrays import Floats
from stuhne_base.options import option

_INSIDE = np.s_[..., MARGIN:-MARGIN, MARGIN:-MARGIN]


class _Physics(NamedTuple):
    """The constants of the equations, in units of a spacing and a short step."""

    gravity: float
    coriolis: Floats
    wind: Floats
    ekman_depth: float
    #: The sign with which a wall mirrors the flow along it: 1 for free slip, −1 for no slip.
    slip: float
    harmonic: float
    biharmonic: float


class MethodOfAverages(Method):
    """The method of averages of Nadiga et al. (1997), for one layer.

    Cheap short steps find the mean flow and force, which then drive one long step of MPDATA.
    """

    poses: ClassVar = (Basin,)
    kind: Literal["averages"] = "averages"
    points: int = option(180, "The number of grid spacings along x.", ge=2 * MARGIN)
    substeps: int = option(8, "The number M of short steps in a long one.", ge=1)
    scheme: Literal["averages", "explicit", "donor-cell"] = option(
        "averages",
        "The time scheme: the method itself, or one of the paper's two references, which take "
        "only short steps, of MPDATA or of the donor cell.",
    )
    courant: float = option(
        0.95,
        "The Courant number √2 c δt/Δx of gravity waves of speed c, which sets the short step δt.",
        gt=0,
        le=2,
    )
    biharmonic: float = option(
        5.8e-8,
        "The biharmonic viscosity ν₄ divided by the fourth power of the spacing, in 1/s. The "
        "paper's ν₄ is 9.3e9 m⁴/s at 20 km.",
        ge=0,
    )

    def on(self, problem: Any) -> "Averager":
        """This method's model of a basin, at its initial state."""
        return Averager(self, problem)


class Averager(Companion):
    """The model of one layer in a basin, by the method of averages or a reference scheme.

    It solves (1) for the thickness h and transport q = hu, with wind and harmonic friction added:

        ∂h/∂t + ∇·(hu) = 0
        ∂q/∂t + ∇·(qu) = R = h (−g∇h − f k×u + τ/(h + δ) + ν∇²u − ν₄∇⁴u)

    All fields share their points, and the walls pass through the outermost. Velocities are in
    spacings per short step, which makes them Courant numbers.
    """

    def __init__(self, method: MethodOfAverages, problem: Basin):
        self._method, self._problem = method, problem
        self._spacing = dx = problem.length / method.points
        rows = max(round(problem.width / dx), 2 * MARGIN)
        require_memory(300.0 * rows * method.points, "That grid", "Lower method.points.")
        x, y = dx * np.arange(method.points + 1), dx * np.arange(rows + 1)
        self.coordinates = np.zeros(1), y, x
        self.speed_limit = np.sqrt(problem.gravity * problem.depth)
        short = method.courant * dx / (np.sqrt(2) * self.speed_limit)
        self._count = method.substeps if method.scheme == "averages" else 1
        self.step, self._speed = self._count * short, dx / short
        self._slip = 1.0 if problem.walls == "free-slip" else -1.0
        self._physics = _Physics(
            gravity=problem.gravity / self._speed**2,
            coriolis=np.pad(problem.rotation(y) * short, MARGIN),
            wind=np.pad(problem.wind(y) * short / self._speed, MARGIN),
            ekman_depth=float(problem.ekman_depth),
            slip=self._slip,
            harmonic=problem.viscosity * short / dx**2,
            biharmonic=method.biharmonic * short,
        )

        _, thickness, u, v = problem.sheets(*np.meshgrid(x, y))[0]
        start = [thickness, thickness * u / self._speed, thickness * v / self._speed]
        layer = np.pad(start, [(0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)])
        #: Thickness and its two transports; and the friction of the last step, which is lagged.
        self.state = {"layer": layer, "friction": np.zeros_like(layer[1:])}
        self._mpdata, self._trial = Mpdata(layer.shape[1:]), np.zeros_like(layer)
        vectors = np.zeros((6, *layer[1:].shape))
        self._u, self._force, self._work, self._courant, self._mean_u, self._mean_force = vectors
        _mirror(layer[0], 1.0, 1.0)
        _at_walls(layer[1:], self._slip)

    def _advance(self, steps: int) -> None:
        for _ in range(steps):
            if self._method.scheme == "averages":
                self._long_step()
            else:
                self._explicit_step()

    def _advect(self, field: Floats, changes_sign: bool) -> None:
        """Advect a field in place by the present Courant numbers, with the scheme's operator."""
        if self._method.scheme == "donor-cell":
            donor_cell(field, self._courant, self._work[0])
            field[:] = self._work[0]
        else:
            self._mpdata(field, self._courant, changes_sign)

    def _update_friction(self, physics: _Physics) -> Floats:
        """Store and return the acceleration by friction of the present flow."""
        np.divide(self.state["layer"][1:], self.state["layer"][0], self._u)
        _friction(physics, self._u, self._work, self.state["friction"])
        return self.state["friction"]

    def _explicit_step(self) -> None:
        """One short step of the explicit reference scheme (3b, 4).

        With 𝒜 for advection by the Courant numbers α of the flow half a step on:

            hⁿ⁺¹ = 𝒜(hⁿ, α),    qⁿ⁺¹ = 𝒜(qⁿ + ½δt Rⁿ, α) + ½δt Rⁿ⁺¹
        """
        layer, friction, physics = self.state["layer"], self.state["friction"], self._physics
        np.divide(layer[1:], layer[0], self._u)
        _half_kick(physics, layer[0], self._u, friction, self._force)
        _midpoint_flow(self._slip, self._u, self._force, self._work, self._courant)
        np.multiply(self._force, layer[0], layer[1:])
        self._advect_layer(layer)
        self._update_friction(physics)
        _kick_implicitly(physics, layer[0], self._u, friction, self._force)
        np.multiply(self._force, layer[0], layer[1:])

    def _advect_layer(self, layer: Floats) -> None:
        """Advect the thickness and both transports, and apply the walls."""
        for which, field in enumerate(layer):
            self._advect(field, changes_sign=which > 0)
        _mirror(layer[0], 1.0, 1.0)
        _at_walls(layer[1:], self._slip)

    def _long_step(self) -> None:
        """One long step Δt = M δt: steps 1 to 4 of section 3.2.

        With 𝒜₂ for MPDATA, 𝒜₁ for the donor cell, and ⟨·⟩ for the mean over the short steps (16):

            hⁿ⁺¹ = 𝒜₂(hⁿ, ⟨α⟩),    qⁿ⁺¹ = 𝒜₂(qⁿ, ⟨α⟩) + Δt 𝒜₁(⟨R⟩, ½⟨α⟩)

        Friction that lagged by half a wave's period would feed the wave. So harmonic friction is
        renewed in each short step, and the weak biharmonic friction acts by itself at the end.
        """
        layer, trial, count = self.state["layer"], self._trial, self._count
        fast, slow = self._physics._replace(biharmonic=0.0), self._physics._replace(harmonic=0.0)
        friction = self._update_friction(fast)
        trial[0], trial[1:] = layer[0], self._u
        work, means = (self._force, self._work, self._courant), (self._mean_u, self._mean_force)
        _subcycle(fast, count, trial, friction, work, means)
        _at_walls(self._mean_force, self._slip)
        _courant_on_sides(self._mean_u, count / 2, self._courant)
        for force, carried in zip(self._mean_force, self._force, strict=True):
            donor_cell(force, self._courant, carried)
        self._courant *= 2
        self._advect_layer(layer)
        layer[1:] += count * self._force
        _at_walls(layer[1:], self._slip)
        layer[1:] += count * layer[0] * self._update_friction(slow)
        _at_walls(layer[1:], self._slip)

    def fields(self) -> dict[str, Floats]:
        """The layer's thickness and velocity."""
        thickness, east, north = self.state["layer"][_INSIDE][:, None]
        per_depth = self._speed / thickness
        return {"thickness": thickness.copy(), "u": east * per_depth, "v": north * per_depth}

    def _totals(self) -> dict[str, float]:
        shares = (np.r_[0.5, np.ones(axis.size - 2), 0.5] for axis in self.coordinates[1:])
        return layer_totals(self.fields(), self._spacing**2 * np.outer(*shares), self._problem)


@serial
def _mirror(field: Floats, in_x: float, in_y: float) -> None:
    """Fill a field's margins with its mirror image in the walls, times a sign for each axis.

    Where the sign is −1, the field is also set to zero on the wall.
    """
    last_row, last_column = field.shape[0] - 1 - MARGIN, field.shape[1] - 1 - MARGIN
    for j in range(MARGIN, last_row + 1):
        for away in range(MARGIN + 1):
            sign = in_x if away else (1 + in_x) / 2
            field[j, MARGIN - away] = sign * field[j, MARGIN + away]
            field[j, last_column + away] = sign * field[j, last_column - away]
    for away in range(MARGIN + 1):
        sign = in_y if away else (1 + in_y) / 2
        for i in range(field.shape[1]):
            field[MARGIN - away, i] = sign * field[MARGIN + away, i]
            field[last_row + away, i] = sign * field[last_row - away, i]


@serial
def _at_walls(vector: Floats, slip: float) -> None:
    """Apply the walls to a vector (2): no flow through them, and free or no slip along them."""
    _mirror(vector[0], -1.0, slip)
    _mirror(vector[1], slip, -1.0)


@inline
def _laplacian(field: Floats, j: int, i: int) -> float:
    """The five-point Laplacian, for a spacing of 1."""
    around = field[j, i - 1] + field[j, i + 1] + field[j - 1, i] + field[j + 1, i]
    return float(around - 4 * field[j, i])


@serial
def _friction(physics: _Physics, u: Floats, work: Floats, friction: Floats) -> None:
    """Fill ``friction`` with the acceleration ν∇²u − ν₄∇⁴u."""
    for which in range(2):
        field, curvature = u[which], work[which]
        for j in range(1, field.shape[0] - 1):
            for i in range(1, field.shape[1] - 1):
                curvature[j, i] = _laplacian(field, j, i)
        for j in range(2, field.shape[0] - 2):
            for i in range(2, field.shape[1] - 2):
                fourth = physics.biharmonic * _laplacian(curvature, j, i)
                friction[which, j, i] = physics.harmonic * curvature[j, i] - fourth


@inline
def _acceleration(
    physics: _Physics, h: Floats, friction: Floats, j: int, i: int
) -> tuple[float, float]:
    """The acceleration by pressure, wind and friction: all of R/h but the Coriolis force."""
    x = friction[0, j, i] - physics.gravity * (h[j, i + 1] - h[j, i - 1]) / 2
    y = friction[1, j, i] - physics.gravity * (h[j + 1, i] - h[j - 1, i]) / 2
    wind = physics.wind[j]
    return x + wind / (h[j, i] + physics.ekman_depth) if wind else x, y


@serial
def _half_kick(physics: _Physics, h: Floats, u: Floats, friction: Floats, kicked: Floats) -> None:
    """Half a forward step of the forces: ``kicked`` = u + ½δt R(u)/h, the ũ of (4a)."""
    for j in range(MARGIN, h.shape[0] - MARGIN):
        turn = physics.coriolis[j]
        for i in range(MARGIN, h.shape[1] - MARGIN):
            x, y = _acceleration(physics, h, friction, j, i)
            kicked[0, j, i] = u[0, j, i] + (x + turn * u[1, j, i]) / 2
            kicked[1, j, i] = u[1, j, i] + (y - turn * u[0, j, i]) / 2
    _at_walls(kicked, physics.slip)


@serial
def _kick_implicitly(
    physics: _Physics, h: Floats, u: Floats, friction: Floats, kicked: Floats
) -> None:
    """Half a backward step of the forces (4c): solve u′ = u + ½δt R(u′)/h for ``kicked``.

    Only the Coriolis force is implicit. It is left out on a wall, since no flow crosses that.
    """
    last_row, last_column = h.shape[0] - 1 - MARGIN, h.shape[1] - 1 - MARGIN
    for j in range(MARGIN, last_row + 1):
        half_turn = physics.coriolis[j] / 2 * (MARGIN < j < last_row)
        for i in range(MARGIN, last_column + 1):
            x, y = _acceleration(physics, h, friction, j, i)
            x, y = u[0, j, i] + x / 2, u[1, j, i] + y / 2
            turn = half_turn * ((i > MARGIN) & (i < last_column))
            scale = 1 / (1 + turn * turn)
            kicked[0, j, i], kicked[1, j, i] = scale * (x + turn * y), scale * (y - turn * x)
    _at_walls(kicked, physics.slip)


@serial
def _upwind(slip: float, time: float, u: Floats, vector: Floats, result: Floats) -> None:
    """One upwind step of advection, in advective form: ``result`` = v − time (u·∇)v."""
    for which in range(2):
        field = vector[which]
        for j in range(MARGIN, u.shape[1] - MARGIN):
            for i in range(MARGIN, u.shape[2] - MARGIN):
                own = field[j, i]
                along = upstream(u[0, j, i], own - field[j, i - 1], field[j, i + 1] - own)
                across = upstream(u[1, j, i], own - field[j - 1, i], field[j + 1, i] - own)
                result[which, j, i] = own - time * (along + across)
    _at_walls(result, slip)


@serial
def _courant_on_sides(u: Floats, time: float, courant: Floats) -> None:
    """Fill ``courant`` with the Courant numbers for a time, from u averaged to the sides."""
    for j in range(u.shape[1] - 1):
        for i in range(u.shape[2] - 1):
            courant[0, j, i] = time * (u[0, j, i] + u[0, j, i + 1]) / 2
            courant[1, j, i] = time * (u[1, j, i] + u[1, j + 1, i]) / 2


@serial
def _midpoint_flow(slip: float, u: Floats, kicked: Floats, work: Floats, courant: Floats) -> None:
    """The flow half a short step on, ũ − ½δt (u·∇)ũ (4a), on the points and on the sides."""
    _upwind(slip, 0.5, u, kicked, work)
    _courant_on_sides(work, 1.0, courant)


@serial
def _subcycle(
    physics: _Physics,
    count: int,
    trial: Floats,
    friction: Floats,
    spaces: tuple[Floats, Floats, Floats],
    means: tuple[Floats, Floats],
) -> None:
    """Take M first-order short steps of ``trial``, and find the means of u and R over them.

    The means are by the trapezoidal rule (7, 9):

        ⟨u⟩ = (½u⁰ + u¹ + … + uᴹ⁻¹ + ½uᴹ)/M
    """
    h, u, spare = trial[0], trial[1:], np.empty_like(trial[0])
    (kicked, work, courant), (mean_u, mean_force) = spaces, means
    for substep in range(count + 1):
        _half_kick(physics, h, u, friction, kicked)
        weight, kept = (1 if 0 < substep < count else 0.5) / count, 1.0 * (substep > 0)
        for which in range(2):
            for j in range(h.shape[0]):
                for i in range(h.shape[1]):
                    force = 2 * h[j, i] * (kicked[which, j, i] - u[which, j, i])
                    mean_u[which, j, i] = kept * mean_u[which, j, i] + weight * u[which, j, i]
                    mean_force[which, j, i] = kept * mean_force[which, j, i] + weight * force
        if substep < count:
            _courant_on_sides(kicked, 1.0, courant)
            donor_cell(h, courant, spare)
            h, spare = spare, h
            _mirror(h, 1.0, 1.0)
            _upwind(physics.slip, 1.0, u, kicked, work)
            _kick_implicitly(physics, h, work, friction, u)
            if physics.harmonic:
                _friction(physics, u, work, friction)
