"""A grid, the physics that acts on it, and the state of its ocean."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from forcing import Hydrography, Restoring, WindStress
from forcing.surface import SURFACE_QUANTITIES
from lonlat import InputError
from lonlat.arrays import Floats, Integers
from meshgen import Mesh
from stuhne.grid import Grid
from stuhne.in_time import InTime
from stuhne.operators import flow
from stuhne.physics.advection import FluxFormAdvection, VectorInvariantAdvection
from stuhne.physics.buoyancy import Buoyancy
from stuhne.physics.equation_of_state import EquationOfState, UnescoEquationOfState
from stuhne.physics.friction import (
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    HorizontalMixing,
    LinearDrag,
)
from stuhne.physics.rotation import BetaPlane, Coriolis, Rotation
from stuhne.physics.vertical_mixing import (
    ConstantVerticalMixing,
    PacanowskiPhilander,
    VerticalMixing,
)
from stuhne.solvers.krylov import Solver
from stuhne.solvers.projection import Projection
from stuhne.tree import tree

#: Values for every prism, or a function of the mesh's two coordinates and depth that gives them.
Values = ArrayLike | Callable[[Floats, Floats, Floats], ArrayLike]

#: Eastward and northward stress on a mesh.
Wind = Callable[[Mesh], tuple[Floats, Floats]]
#: Temperature and salinity on a mesh, given the depths of the levels and how many are wet.
Water = Callable[[Mesh, Floats, Integers], tuple[Values, Values]]

TRACERS = ("temperature", "salinity")


@dataclass
class State:
    """Everything that the next step depends on, in the grid's padded layout."""

    velocity: Floats  # normal to the interior edges
    tracers: Floats  # [tracer, cell, level]
    #: Rates of change over the last step, from which the next one extrapolates.
    velocity_trend: Floats
    tracer_trend: Floats
    time: int = 0
    steps: int = 0
    #: How far the tracers are behind the velocity, in seconds.
    tracer_lag: float = 0.0


class Model:
    """Rigid-lid, hydrostatic, Boussinesq flow. The defaults are those of ``global-2deg``.

    ``None`` turns a piece of physics or forcing off. The ocean starts at rest with the values of
    ``hydrography``, or at 10 °C and 35 without one; :meth:`set` changes that.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        equation_of_state: EquationOfState = UnescoEquationOfState(),
        rotation: Coriolis | None = Rotation(),
        advection: FluxFormAdvection | VectorInvariantAdvection = FluxFormAdvection(),
        horizontal_mixing: HorizontalMixing | None = GridMixing(),
        vertical_mixing: VerticalMixing | None = PacanowskiPhilander(),
        divergence_damping: DivergenceDamping | None = DivergenceDamping(),
        bottom_drag: LinearDrag | None = LinearDrag(),
        wind: Wind | None = WindStress(),
        hydrography: Hydrography | Water | None = Hydrography(),
        restoring: Restoring | None = Restoring(),
    ):
        self.grid = grid
        self.equation_of_state = equation_of_state
        self.rotation = rotation or BetaPlane(coriolis=0)
        self.advection = advection
        self.horizontal_mixing = horizontal_mixing or ConstantHorizontalMixing(
            viscosity=0, diffusivity=0, walls="free-slip"
        )
        self.vertical_mixing = vertical_mixing or ConstantVerticalMixing(viscosity=0, diffusivity=0)
        self.divergence_damping = divergence_damping or DivergenceDamping(velocity=0)
        self.bottom_drag = bottom_drag or LinearDrag(velocity=0)
        self.wind, self.hydrography = wind, hydrography
        self.restoring = restoring or Restoring(surface="off", interior="off")

        if hydrography is None and self.restoring.rates(grid.levels).any():
            raise InputError("Restoring needs a target. Give a hydrography, or restoring=None.")
        #: f in each triangle.
        self.coriolis = self.rotation.parameter(grid.mesh)
        self.stress = np.zeros((2, len(grid.mesh))) if wind is None else grid.from_whole(wind)
        self.climatology = grid.cell_field(2)
        if isinstance(hydrography, Hydrography):
            self._read_hydrography(hydrography)
        else:
            start = (
                hydrography(grid.mesh, grid.depths, grid.cell_levels) if hydrography else (10, 35)
            )
            self.climatology[:] = list(map(self._on_prisms, TRACERS, start))
        self.state = State(
            velocity=grid.edge_field(),
            tracers=grid.cell_field(2),
            velocity_trend=grid.edge_field(),
            tracer_trend=grid.cell_field(2),
        )
        self.state.tracers[:] = self.climatology
        for which, quantity in enumerate(SURFACE_QUANTITIES):
            if field := getattr(self.restoring, TRACERS[which]):
                self.climatology[which, :, 0] = InTime(
                    grid, partial(field.records, quantity=quantity)
                )(0)

    def _read_hydrography(self, hydrography: Hydrography) -> None:
        """Its gaps are filled on the whole sea, so it comes a level at a time."""
        grid = self.grid
        wet_levels = grid.cells.collect(grid.cell_levels)
        layers = (
            iter(()) if grid.whole is None else hydrography(grid.whole, grid.depths, wet_levels)
        )
        for level in range(grid.levels):
            layer = grid.from_whole(lambda mesh: next(layers))
            self.climatology[..., level] = np.where(grid.wet[:, level], layer, 0)

    def __repr__(self) -> str:
        parts = (
            *("grid", "equation_of_state", "rotation", "advection", "horizontal_mixing"),
            *("vertical_mixing", "divergence_damping", "bottom_drag"),
            *("wind", "hydrography", "restoring"),
        )
        return tree("Model", {part: getattr(self, part) for part in parts})

    @cached_property
    def buoyancy(self) -> Buoyancy:
        return Buoyancy(self.grid, self.equation_of_state)

    def set(
        self,
        *,
        temperature: Values | None = None,
        salinity: Values | None = None,
        east: Values | None = None,
        north: Values | None = None,
        streamfunction: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        """Replace fields by numbers, ``[triangle, level]`` arrays or functions of lon, lat, depth.

        ``east`` and ``north`` replace the whole flow together. The part of it that the rigid lid
        forbids is taken away. Or give ψ (m²/s) as ``streamfunction``, for k×∇ψ at all depths.
        """
        grid, state = self.grid, self.state
        for which, values in enumerate((temperature, salinity)):
            if values is not None:
                state.tracers[which] = self._on_prisms(TRACERS[which], values)
        if east is not None or north is not None:
            eastward = self._on_prisms("east", 0 if east is None else east)
            northward = self._on_prisms("north", 0 if north is None else north)
            state.velocity[:] = flow.from_east_and_north(grid, eastward, northward)
        if streamfunction is not None:
            state.velocity[:] = flow.from_streamfunction(grid, streamfunction)
        if not (east is north is streamfunction is None):
            Projection(grid, Solver().chosen_surface(grid.cells.total)).apply(state.velocity)
        grid.cells.exchange(*state.tracers)
        grid.edges.exchange(state.velocity)
        state.velocity_trend[:], state.tracer_trend[:] = 0, 0

    def _on_prisms(self, name: str, values: Values) -> Floats:
        grid = self.grid
        shape = (len(grid.mesh), grid.levels)
        if callable(values):
            longitude, latitude = grid.mesh.coordinates
            values = values(
                *np.broadcast_arrays(longitude[:, None], latitude[:, None], grid.depths)
            )
        try:
            padded = grid.pad(np.broadcast_to(np.asarray(values, dtype=float), shape))
        except ValueError:
            raise InputError(f"The values of {name} should fit the shape {shape}.") from None
        if not np.isfinite(padded[grid.wet]).all():
            raise InputError(f"The values of {name} should be finite in every wet prism.")
        return np.where(grid.wet, padded, 0)

    @property
    def temperature(self) -> Floats:
        """Potential temperature in °C: like the fields below, a copy with NaN where dry."""
        return self.grid.trim(self.state.tracers[0])

    @property
    def salinity(self) -> Floats:
        return self.grid.trim(self.state.tracers[1])

    @property
    def velocity(self) -> tuple[Floats, Floats, Floats]:
        """Eastward and northward velocity in each prism, and upward velocity on its top."""
        east, north, up = flow.east_north_up(self.grid, self.state.velocity)
        return east, north, up

    @property
    def kinetic_energy(self) -> float:
        """In joules."""
        return flow.kinetic_energy(self.grid, self.state.velocity)
