"""R: every force that depends on the velocity and acts along the levels."""

from typing import Any

import numpy as np

from stuhne.model import Model
from stuhne.operators.transport import diffusion_rates
from stuhne.operators.vectors import reconstruct
from stuhne.physics.advection.momentum import VectorInvariantAdvection
from stuhne.physics.lateral.laplacian import Biharmonic, Smagorinsky
from stuhne.stepping.advecting import AdvectingFlow
from stuhne.stepping.forces import column_work, resistance_on_sides
from stuhne.stepping.rotational import CurlViscosity, VortexForce
from stuhne_base.arrays import Floats


class MomentumOperator:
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
        self._carrier = AdvectingFlow(model, diffusion_rates(mesh, viscosity, no_slip), share=0.5)
        self._flow, self._moving = self._carrier.flow, model.has_moving_levels
        self._closures: list[Biharmonic | Smagorinsky] = []
        if model.biharmonic:
            self._closures.append(Biharmonic(grid, model.biharmonic, no_slip))
        if model.smagorinsky:
            self._closures.append(Smagorinsky(grid, model.smagorinsky, no_slip))
        self._prepared = False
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

    def prepare(self, advecting: Floats, rain: Floats | float = 0.0) -> None:
        """Until this is called there are only the terms that the preconditioner takes."""
        self._carrier.prepare(advecting, rain)
        if self._vortex:
            self._vortex.prepare(advecting)
        else:
            self._flow = self._carrier.flow
        for closure in self._closures:
            closure.prepare(advecting)
        self._prepared = True

    def on_sides(self, u: Floats, pressure: Floats | None) -> Floats:
        """Ru + ∇p, as line integrals for the second half of Γ⁻¹."""
        stencil = self._grid.stencil
        reconstruct(stencil, u, self._vectors, self._divergence)
        resistance_on_sides(
            stencil,
            self._grid.prisms,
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
        for closure in self._closures * self._prepared:
            closure.add(u, self._on_sides)
        return self._on_sides

    def powers(self, u: Floats, old_divergence: Floats, pressure: Floats) -> dict[str, float]:
        """The rate at which each term feeds the kinetic energy of u, over ρ₀."""
        grid, area = self._grid, self._grid.cell_area
        in_cells = np.empty((4, area.size))
        reconstruct(grid.stencil, u, self._vectors, self._divergence)
        fields = self._vectors, self._divergence, old_divergence, pressure
        column_work(grid.stencil, grid.prisms, self._flow, *fields, in_cells)
        viscous, divergent, expansion, stored = in_cells
        rotational = self._curl.dissipation(u) if self._curl else 0.0
        powers: dict[str, Any] = {
            "buoyancy": area @ expansion,
            "horizontal_viscosity": -area @ (viscous + self._bulk_viscosity * divergent)
            - rotational,
            "divergence_damping": -area @ (self._damping * divergent),
            "long_step": -self._inertia * area @ stored,
        }
        powers |= {closure.name: -closure.dissipation(u) for closure in self._closures}
        if self._moving:
            squares = grid.prisms.over_depth(np.einsum("ick,ick->ck", self._vectors, self._vectors))
            powers["moving_levels"] = -0.5 * area * self._carrier.growth @ squares
        return {name: float(power) for name, power in powers.items()}
