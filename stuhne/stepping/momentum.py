"""One midpoint step of the velocity, under the rigid lid."""

import numpy as np
from numba import prange

from lonlat.arrays import Floats, Integers
from stuhne.constants import GRAVITY, REFERENCE_DENSITY
from stuhne.model import Model
from stuhne.operators.arithmetic import combine, largest
from stuhne.operators.differences import divergence
from stuhne.operators.flow import from_east_and_north
from stuhne.operators.lanes import LANES, if_wet, kernel, load, store, total, uniform
from stuhne.operators.vertical import VerticalDiffusion
from stuhne.solvers.krylov import Solver
from stuhne.solvers.preconditioner import MomentumPreconditioner
from stuhne.solvers.projection import Projection
from stuhne.solvers.tridiagonal import Tridiagonal
from stuhne.stepping.forces import resistance_on_edges
from stuhne.stepping.resistance import Resistance

#: Vertical viscosity joins the preconditioner once g′/dz passes this. Below, it is not worth it.
_STIFF = 2.0


class MomentumEquation:
    """Finds v, the velocity half a step h after u, from

        (1 − c²h²∇∇·)(v − u) + h Rv + vertical viscosity + h∇p + h∇pₛ = h wind,

    where R is advection, Coriolis, horizontal viscosity, divergence damping and drag. The term in
    c slows short internal waves, which would otherwise limit the step.

    The surface pressure pₛ is never an unknown. The preconditioner turns its gradient into zero,
    and everything else into a flow that the rigid lid allows, so GMRES stays among those. It sees
    v times the square root of each face's volume, so that its norm is the kinetic energy, and
    zeros in the halo.
    """

    def __init__(self, model: Model, solver: Solver, half_step: float, wave_speed: float):
        self._grid = grid = model.grid
        mesh = grid.mesh
        method = solver.chosen_surface(grid.cells.total)
        self._half_step, self.projection = half_step, Projection(grid, method)
        self._inertia = wave_speed**2 * half_step
        self._resistance = Resistance(model, self._inertia)
        self._drag = model.bottom_drag.velocity
        stress = from_east_and_north(grid, *model.stress[..., None] * grid.wet)
        self._wind = stress[:, 0] / REFERENCE_DENSITY
        self._vertical = VerticalDiffusion(grid.columns, grid.stencil.edge_levels)
        self._deepest_faces = np.arange(grid.edge_levels.size) * grid.width + grid.edge_levels - 1

        self._to_energy = np.sqrt(grid.edge_area), np.sqrt(grid.columns.thickness)
        self._from_energy = (mesh.edge_length * mesh.edge_distance) ** -0.5, 1 / self._to_energy[1]
        self._old_divergence, self._pressure = grid.cell_field(2)
        self._residual, self._correction, self._given, self._work = (
            grid.edge_field() for _ in range(4)
        )
        self._integral, self._no_offset = np.zeros((2, grid.edge_levels.size))

        # With no flow and no vertical viscosity yet, the left side is just its constant terms.
        self._preconditioner = MomentumPreconditioner(
            grid, self._left_side, self._resistance.reaches_round_nodes, method
        )
        self._integral = self._preconditioner.integral
        self._columns = Tridiagonal(grid.columns.thickness, grid.stencil.edge_levels)
        # Where rotation is strong it, not viscosity, sets the answer.
        self._viscous_share = 1 / np.hypot(1, half_step * model.coriolis[mesh.edges.links[:, 0]])
        self._stiff = False
        self.krylov = solver.krylov("momentum", self._multiply, self._work.shape)

    def solve(
        self, old: Floats, advecting: Floats, pressure: Floats, viscosity: Floats, middle: Floats
    ) -> int:
        """Turn ``middle`` from a guess that obeys the lid into v. Return the iterations taken."""
        grid = self._grid
        self._prepare(advecting, viscosity)
        stiffness = largest(self._vertical.coupling, grid.columns.inverse_thickness)
        self._stiff = grid.ranks.max(stiffness) > _STIFF
        if self._stiff:
            self._columns.factorise(
                np.ones(grid.width), self._vertical.coupling, self._viscous_share
            )
        self._imbalance(old, pressure, middle)
        self._precondition(self._residual)
        scale = np.sqrt(grid.inner(middle, middle))
        iterations = self.krylov.solve(self._residual, self._correction, scale)
        self._unscale(self._correction, self._given)
        combine(1, middle, -1, self._given, middle)
        return iterations

    def work(self, old: Floats, pressure: Floats, middle: Floats) -> dict[str, float]:
        """The kinetic energy that each force adds over the whole step just solved, in joules.

        Each is worked out from its own formula, not from the solver's residual. Advection,
        Coriolis and the surface pressure do no work, so an error in them fails to close the sum.
        """
        edge_area, in_edges = self._grid.edge_area, np.empty(len(middle))
        self._vertical.loss(old, middle, in_edges)
        powers = self._resistance.powers(middle, self._old_divergence, pressure) | {
            "wind": edge_area @ (self._wind * middle[:, 0]),
            "vertical_viscosity": -edge_area @ in_edges / self._half_step,
            "bottom_drag": -self._drag * edge_area @ middle.take(self._deepest_faces) ** 2,
        }
        joules = 2 * self._half_step * REFERENCE_DENSITY * self._grid.ranks.sum([*powers.values()])
        return dict(zip(powers, joules.tolist(), strict=True))

    def sea_level(self, u: Floats, pressure: Floats) -> Floats:
        """pₛ/g about its mean: the surface height that would keep this flow under the lid."""
        self._prepare(u, self._grid.cell_field())
        self._imbalance(u, pressure, u)
        height = self.projection.potential(self._work) / (-GRAVITY * self._half_step)
        area = self._grid.cell_area
        volume, whole = self._grid.ranks.sum([area @ height, area.sum()])
        return height - volume / whole

    def _prepare(self, advecting: Floats, viscosity: Floats) -> None:
        self._resistance.prepare(advecting)
        self._vertical.prepare(viscosity, self._grid.stencil.edge_cells, self._half_step)

    def _left_side(self, v: Floats, result: Floats, pressure: Floats | None = None) -> None:
        """The terms of the equation that hold v, and h∇p if it is given."""
        resistance_on_edges(
            self._grid.stencil,
            self._grid.columns,
            self._half_step,
            self._drag,
            self._vertical.coupling,
            self._resistance.on_sides(v, pressure),
            v,
            result,
            self._integral,
        )

    def _imbalance(self, old: Floats, pressure: Floats, v: Floats) -> None:
        """Leave the equation's left side less its right in the work array, all but h∇pₛ."""
        grid = self._grid
        divergence(grid.stencil, old, self._old_divergence)
        combine(1, pressure, self._inertia, self._old_divergence, self._pressure)
        self._left_side(v, self._work, self._pressure)
        self._vertical.excess(old, self._given)
        push = self._half_step / grid.thickness[0] * self._wind
        fields = old, self._given, self._work, self._integral
        _take_right_side(grid.stencil.edge_levels, grid.thickness, push, *fields)

    def _precondition(self, result: Floats) -> None:
        """From the work array and its integral, to the energy's scaling."""
        if self._stiff:
            self._columns.solve(self._work[None])
        offset = self._preconditioner.apply(self._work)
        _rescale(self._grid.stencil.edge_levels, *self._to_energy, offset, self._work, result)

    def _unscale(self, scaled: Floats, v: Floats) -> None:
        _rescale(self._grid.stencil.edge_levels, *self._from_energy, self._no_offset, scaled, v)
        self._grid.edges.exchange(v)

    def _multiply(self, scaled: Floats, product: Floats) -> None:
        self._unscale(scaled, self._given)
        self._left_side(self._given, self._work)
        self._precondition(product)


@kernel
def _take_right_side(
    levels: Integers,
    thickness: Floats,
    push: Floats,
    old: Floats,
    viscous: Floats,
    result: Floats,
    integral: Floats,
) -> None:
    for e in prange(levels.size):
        partial = uniform(0.0)
        for k in range(0, levels[e], LANES):
            given = load(old, e, k) - load(viscous, e, k) + if_wet(k, 1, push[e], 0.0)
            value = load(result, e, k) - given
            store(value, result, e, k)
            partial = partial + value * load(thickness, k)
        integral[e] = total(partial)


@kernel
def _rescale(
    levels: Integers, of_edge: Floats, of_level: Floats, offset: Floats, u: Floats, result: Floats
) -> None:
    for e in prange(levels.size):
        for k in range(0, levels[e], LANES):
            scaled = of_edge[e] * load(of_level, k) * (load(u, e, k) + offset[e])
            store(if_wet(k, levels[e], scaled, 0.0), result, e, k)
