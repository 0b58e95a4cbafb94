"""A grid, the physics that acts on it, and the state of its ocean."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from forcing import Hydrography, Restoring, SurfaceField, WindStress
from meshgen import Mesh
from stuhne.constants import GRAVITY
from stuhne.drive import Drive, Wind
from stuhne.grid import Grid
from stuhne.operators import flow
from stuhne.physics.advection.momentum import (
    CentredTransport,
    FluxCorrectedTransport,
    FluxFormAdvection,
    VectorInvariantAdvection,
)
from stuhne.physics.density.buoyancy import Buoyancy
from stuhne.physics.density.equation_of_state import EquationOfState, UnescoEquationOfState
from stuhne.physics.lateral.eddies import GentMcWilliamsRedi
from stuhne.physics.lateral.mixing import (
    BiharmonicViscosity,
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    HorizontalMixing,
    LinearDrag,
    QuadraticDrag,
    SmagorinskyViscosity,
)
from stuhne.physics.rotation import BetaPlane, Coriolis, Rotation
from stuhne.physics.surface.free_surface import FreeSurface, RigidLid, Tides, ZStarFreeSurface
from stuhne.physics.tracers import FreezingLimit, Tracer
from stuhne.physics.vertical.convection import ConvectiveAdjustment
from stuhne.physics.vertical.pacanowski_philander import (
    ConstantVerticalMixing,
    PacanowskiPhilander,
    VerticalMixing,
)
from stuhne.physics.vertical.tke import TurbulentKineticEnergy
from stuhne.solvers.projection import Projection
from stuhne.solvers.settings import Solver
from stuhne.state import State
from stuhne_base.arrays import Floats, Integers
from stuhne_base.errors import InputError
from stuhne_base.tree import tree

#: Values for every prism, or a function of the mesh's two coordinates and depth that gives them.
Values = ArrayLike | Callable[[Floats, Floats, Floats], ArrayLike]
#: Temperature and salinity on a mesh, given the depths of the levels and how many are wet.
Water = Callable[[Mesh, Floats, Integers], tuple[Values, Values]]
#: A rate of change per second, given the model at the start of a step and the time of its middle.
Source = Callable[["Model", float], Values]

#: Names that the output files and the budgets already use.
_TAKEN = re.compile(
    r"temperature|salinity|east|north|[uvw]|heat|salt|energy|volume|mesh|time|depth|interface|"
    r"bound|corner|xyz|wet_area|velocity|lon|lat|(face|node|sea|barotropic)(_.*)?|.*_bounds"
)
_PARTS = (
    *("grid", "equation_of_state", "rotation", "free_surface", "tides", "advection"),
    *("tracer_advection", "horizontal_mixing", "biharmonic", "smagorinsky", "eddies"),
    *("vertical_mixing", "convection", "divergence_damping", "bottom_drag", "wind"),
    *("hydrography", "restoring", "heat_flux", "freshwater_flux", "freezing"),
)


class Model:
    """Hydrostatic, Boussinesq flow. The defaults are those of ``global-2deg``.

    ``None`` turns a piece of physics or forcing off. The ocean starts at rest with the values of
    ``hydrography``, or at 10 °C and 35 without one; :meth:`set` changes that.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        equation_of_state: EquationOfState = UnescoEquationOfState(),
        rotation: Coriolis | None = Rotation(),
        free_surface: FreeSurface | RigidLid | None = RigidLid(),
        tides: Tides | None = None,
        advection: FluxFormAdvection | VectorInvariantAdvection = FluxFormAdvection(),
        tracer_advection: CentredTransport | FluxCorrectedTransport = CentredTransport(),
        horizontal_mixing: HorizontalMixing | None = GridMixing(),
        biharmonic: BiharmonicViscosity | None = None,
        smagorinsky: SmagorinskyViscosity | None = None,
        eddies: GentMcWilliamsRedi | None = None,
        vertical_mixing: VerticalMixing | None = PacanowskiPhilander(),
        convection: ConvectiveAdjustment | None = None,
        divergence_damping: DivergenceDamping | None = DivergenceDamping(),
        bottom_drag: LinearDrag | QuadraticDrag | None = LinearDrag(),
        wind: Wind | None = WindStress(),
        hydrography: Hydrography | Water | None = Hydrography(),
        restoring: Restoring | None = Restoring(),
        heat_flux: SurfaceField | None = None,
        freshwater_flux: SurfaceField | None = None,
        freezing: FreezingLimit | None = None,
        tracers: Mapping[str, Tracer] | None = None,
        sources: Mapping[str, Source] | None = None,
    ):
        self.equation_of_state = equation_of_state
        self.rotation = rotation or BetaPlane(coriolis=0)
        self.free_surface, self.tides = free_surface or RigidLid(), tides
        self.advection, self.tracer_advection = advection, tracer_advection
        self.horizontal_mixing = horizontal_mixing or ConstantHorizontalMixing(
            viscosity=0, diffusivity=0, walls="free-slip"
        )
        self.biharmonic, self.smagorinsky, self.eddies = biharmonic, smagorinsky, eddies
        self.vertical_mixing = vertical_mixing or ConstantVerticalMixing(viscosity=0, diffusivity=0)
        self.convection, self.freezing = convection, freezing
        self.divergence_damping = divergence_damping or DivergenceDamping(velocity=0)
        self.bottom_drag = bottom_drag or LinearDrag(velocity=0)
        self.wind, self.hydrography = wind, hydrography
        self.restoring = restoring or Restoring(surface="off", interior="off")
        self.heat_flux, self.freshwater_flux = heat_flux, freshwater_flux
        self.tracers, self.sources = dict(tracers or {}), dict(sources or {})
        self.tracer_names = ("temperature", "salinity", *self.tracers)
        self.has_free_surface = not isinstance(self.free_surface, RigidLid)
        self.has_moving_levels = isinstance(self.free_surface, ZStarFreeSurface)
        self.grid = grid = grid.movable() if self.has_moving_levels else grid
        self._check()

        #: f in each triangle, and what pulls a raised surface down.
        self.coriolis = self.rotation.parameter(grid.mesh)
        self.surface_gravity = GRAVITY * (1 - (tides.self_attraction if tides else 0))
        self.climatology = grid.cell_field(2)
        if isinstance(hydrography, Hydrography):
            self._read_hydrography(hydrography)
        else:
            start = (
                hydrography(grid.mesh, grid.depths, grid.cell_levels) if hydrography else (10, 35)
            )
            self.climatology[:] = list(map(self._on_prisms, self.tracer_names, start))
        self.state = self._state_at_rest()
        self.drive = Drive(
            grid,
            wind,
            heat_flux,
            freshwater_flux,
            self.restoring,
            self.climatology,
            equation_of_state,
        )

    def _check(self) -> None:
        if self.hydrography is None and self.restoring.rates(self.grid.levels).any():
            raise InputError("Restoring needs a target. Give a hydrography, or restoring=None.")
        if self.tides and not self.has_free_surface:
            raise InputError(
                "physics.tides cannot move a rigid lid. "
                "Set physics.free_surface.kind to linear or z-star."
            )
        for name in self.tracers:
            if _TAKEN.fullmatch(name) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
                raise InputError(
                    f"tracers.{name}: that name is taken, or is not letters, digits and "
                    "underscores. Choose another."
                )
        known = (*self.tracer_names, "east", "north")
        for name in self.sources.keys() - known:
            raise InputError(
                f"There is no {name} to have a source. Choose from: {', '.join(known)}."
            )

    def _read_hydrography(self, hydrography: Hydrography) -> None:
        """Its gaps are filled on the whole sea, so it comes a level at a time."""
        grid, convert = self.grid, self.equation_of_state.from_practical
        wet_levels = grid.cells.collect(grid.cell_levels)
        layers = (
            iter(()) if grid.whole is None else hydrography(grid.whole, grid.depths, wet_levels)
        )
        for level in range(grid.levels):
            layer = grid.from_whole(lambda mesh: convert(*next(layers)))
            self.climatology[..., level] = np.where(grid.wet[:, level], layer, 0)

    def _state_at_rest(self) -> State:
        grid, count = self.grid, len(self.tracer_names) + len(self.tracer_names) % 2
        cells, moving = len(grid.mesh), self.has_moving_levels
        turbulent = isinstance(self.vertical_mixing, TurbulentKineticEnergy)
        tracers = grid.cell_field(count)
        tracers[:2] = self.climatology
        for which, tracer in enumerate(self.tracers.values(), start=2):
            tracers[which] = tracer.initial * grid.wet
        return State(
            velocity=grid.edge_field(),
            tracers=tracers,
            velocity_tendency=grid.edge_field(),
            tracer_tendency=grid.cell_field(count),
            sea_level=np.zeros(cells * self.has_free_surface),
            sea_level_tendency=np.zeros(cells * self.has_free_surface),
            tracer_level=np.zeros(cells * moving),
            pending_volume=np.zeros(grid.edge_levels.size * moving),
            turbulence=grid.cell_field(2 * turbulent),
        )

    def __repr__(self) -> str:
        parts = {name: part for name in _PARTS if (part := getattr(self, name)) is not None}
        return tree(
            "Model", parts | {f"tracer {name}": each for name, each in self.tracers.items()}
        )

    @cached_property
    def buoyancy(self) -> Buoyancy:
        return Buoyancy(self.grid, self.equation_of_state)

    def fit_levels(self) -> None:
        """Between steps, levels that move are where the state's sea level puts them."""
        if self.has_moving_levels:
            self.grid.stretch(self.state.sea_level)

    def set(
        self,
        *,
        east: Values | None = None,
        north: Values | None = None,
        streamfunction: Callable[[Floats, Floats], Floats] | None = None,
        sea_level: ArrayLike | Callable[[Floats, Floats], ArrayLike] | None = None,
        **tracers: Values | None,
    ) -> None:
        """Replace fields by numbers, ``[triangle, level]`` arrays or functions of lon, lat, depth.

        Tracers go by their names. ``east`` and ``north`` replace the whole flow together, less any
        part that a rigid lid forbids. Or give ψ (m²/s) as ``streamfunction``, for k×∇ψ at all
        depths. That and ``sea_level`` do not take a depth.
        """
        grid, state = self.grid, self.state
        for name, values in tracers.items():
            if values is not None:
                state.tracers[self._index_of(name)] = self._on_prisms(name, values)
        if sea_level is not None:
            self._set_sea_level(
                sea_level(*grid.mesh.coordinates) if callable(sea_level) else sea_level
            )
        if east is not None or north is not None:
            eastward = self._on_prisms("east", 0 if east is None else east)
            northward = self._on_prisms("north", 0 if north is None else north)
            state.velocity[:] = flow.from_east_and_north(grid, eastward, northward)
        if streamfunction is not None:
            state.velocity[:] = flow.from_streamfunction(grid, streamfunction)
        if not (east is north is streamfunction is None or self.has_free_surface):
            Projection(grid, Solver().chosen_surface(grid.cells.total)).apply(state.velocity)
        grid.cells.exchange(*state.tracers)
        grid.edges.exchange(state.velocity)
        state.velocity_tendency[:], state.tracer_tendency[:], state.sea_level_tendency[:] = 0, 0, 0

    def _set_sea_level(self, values: ArrayLike) -> None:
        if not self.has_free_surface:
            raise InputError("A rigid lid has no sea level to set. Give the model a free_surface.")
        level = self._on_prisms("sea_level", np.asarray(values)[..., None])[:, 0].copy()
        self.grid.cells.exchange(level)
        self.state.sea_level[:] = level
        if self.has_moving_levels:
            self.state.tracer_level[:], self.state.pending_volume[:] = level, 0
            self.fit_levels()

    def _index_of(self, tracer: str) -> int:
        if tracer not in self.tracer_names:
            raise InputError(
                f"The model has no {tracer}. Its tracers are: {', '.join(self.tracer_names)}."
            )
        return self.tracer_names.index(tracer)

    def source(self, name: str, time: float) -> Floats | None:
        """In the grid's layout, if it has one."""
        if name not in self.sources:
            return None
        return self._on_prisms(f"the source of {name}", self.sources[name](self, time))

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

    def tracer(self, name: str) -> Floats:
        """Like the fields below, a ``[triangle, level]`` copy with NaN where dry."""
        return self.grid.trim(self.state.tracers[self._index_of(name)])

    @property
    def temperature(self) -> Floats:
        """In °C: potential, or Conservative under TEOS-10."""
        return self.tracer("temperature")

    @property
    def salinity(self) -> Floats:
        """Practical, or Absolute under TEOS-10."""
        return self.tracer("salinity")

    @property
    def velocity(self) -> tuple[Floats, Floats, Floats]:
        """Eastward and northward velocity in each prism, and upward velocity on its top."""
        east, north, up = flow.east_north_up(self.grid, self.state.velocity)
        return east, north, up

    @property
    def sea_level(self) -> Floats:
        """Of a free surface, in metres."""
        return (
            self.state.sea_level.copy() if self.has_free_surface else np.zeros(len(self.grid.mesh))
        )

    @property
    def kinetic_energy(self) -> float:
        """In joules."""
        return flow.kinetic_energy(self.grid, self.state.velocity)
