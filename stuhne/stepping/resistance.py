"""R: every force that depends on the velocity and acts along the levels."""

import numpy as np

from lonlat.arrays import Floats
from stuhne.model import Model
from stuhne.operators.differences import vertical_velocity
from stuhne.operators.transport import Transport, diffusion_rates
from stuhne.operators.vectors import reconstruct
from stuhne.physics.advection import VectorInvariantAdvection
from stuhne.stepping.forces import column_work, resistance_on_sides
from stuhne.stepping.rotational import CurlViscosity, VortexForce


class Resistance:
    """Advection, Coriolis, horizontal viscosity and divergence damping, less ∇(``inertia`` ∇·)."""

    def __init__(self, model: Model, inertia: float):
        self._grid = grid = model.grid
        mesh, mixing = grid.mesh, model.horizontal_mixing
        viscosity, _ = mixing.coefficients(mesh, model.rotation)
        no_slip = mixing.walls == "no-slip"
        self._curl, self._vortex = None, None
        self._bulk_viscosity: Floats = np.zeros(len(mesh))
        if mixing.form == "curl" and viscosity.any():
            self._curl = CurlViscosity(grid, viscosity, no_slip)
            self._bulk_viscosity, viscosity = self._curl.of_cells, 0 * viscosity
        if isinstance(model.advection, VectorInvariantAdvection):
            self._vortex = VortexForce(grid, no_slip)
        rates = diffusion_rates(mesh, viscosity, no_slip)
        self._flow = Transport(grid.edge_field(), grid.cell_field(), *rates)
        self._coriolis = model.coriolis[:, None] * mesh.up
        self._damping, self._inertia = model.divergence_damping.coefficient(mesh), inertia
        self._grad_div = self._damping + self._bulk_viscosity + inertia
        self._vectors, self._divergence = grid.scratch[:3], grid.scratch[3]
        self._on_sides = grid.cell_field(3).reshape(-1, grid.width)
        self._no_pressure = np.zeros((0, grid.width))

    @property
    def reaches_round_nodes(self) -> bool:
        """Whether, at rest, it joins edges that share no more than a node."""
        return self._curl is not None

    def prepare(self, advecting: Floats) -> None:
        vertical_velocity(self._grid.stencil, self._grid.columns, advecting, self._flow.w)
        if self._vortex:
            self._vortex.prepare(advecting)
        else:
            self._flow = self._flow._replace(u=advecting)

    def on_sides(self, u: Floats, pressure: Floats | None) -> Floats:
        """Ru + ∇p, as line integrals for the second half of Γ⁻¹."""
        stencil = self._grid.stencil
        reconstruct(stencil, u, self._vectors, self._divergence)
        resistance_on_sides(
            stencil,
            self._grid.columns,
            self._flow,
            self._coriolis,
            self._grad_div,
            self._vectors,
            self._divergence,
            self._no_pressure if pressure is None else pressure,
            self._on_sides,
        )
        if self._curl:
            self._curl.add(u, self._on_sides)
        if self._vortex:
            self._vortex.add(self._vectors, self._divergence, self._on_sides)
        return self._on_sides

    def powers(self, u: Floats, old_divergence: Floats, pressure: Floats) -> dict[str, float]:
        """The rate at which each term feeds the kinetic energy of u, over ρ₀."""
        grid, area = self._grid, self._grid.cell_area
        in_cells = np.empty((4, area.size))
        reconstruct(grid.stencil, u, self._vectors, self._divergence)
        fields = self._vectors, self._divergence, old_divergence, pressure
        column_work(grid.stencil, grid.columns, self._flow, *fields, in_cells)
        viscous, divergent, expansion, stored = in_cells
        rotational = self._curl.dissipation(u) if self._curl else 0.0
        powers = {
            "buoyancy": area @ expansion,
            "horizontal_viscosity": -area @ (viscous + self._bulk_viscosity * divergent)
            - rotational,
            "divergence_damping": -area @ (self._damping * divergent),
            "long_step": -self._inertia * area @ stored,
        }
        return {name: float(power) for name, power in powers.items()}
