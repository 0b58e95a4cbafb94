"""The tables of a run file, and the simulation that they describe."""

from functools import partial
from time import monotonic
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
)

from bathymetry import Bathymetry
from forcing import (
    Front,
    GyreWind,
    Hydrography,
    JetWind,
    Restoring,
    SurfaceField,
    Thermocline,
    WindStress,
)
from meshgen.recipe import Recipe
from stuhne.grid import Grid
from stuhne.grid.levels import DEFAULT_INTERFACES, PartialCells, check_interfaces
from stuhne.grid.memory import require_memory_to_run
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.advection.momentum import (
    CentredTransport,
    FluxCorrectedTransport,
    FluxFormAdvection,
    VectorInvariantAdvection,
)
from stuhne.physics.density.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.density.teos10 import Teos10EquationOfState
from stuhne.physics.lateral.eddies import GentMcWilliamsRedi
from stuhne.physics.lateral.mixing import (
    BiharmonicViscosity,
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
    QuadraticDrag,
    SmagorinskyViscosity,
)
from stuhne.physics.rotation import BetaPlane, Rotation
from stuhne.physics.surface.free_surface import LinearFreeSurface, RigidLid, Tides, ZStarFreeSurface
from stuhne.physics.tracers import FreezingLimit, IdealAge, Tracer
from stuhne.physics.vertical.convection import ConvectiveAdjustment
from stuhne.physics.vertical.pacanowski_philander import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.physics.vertical.tke import TurbulentKineticEnergy
from stuhne.simulation import Simulation
from stuhne.solvers.settings import Solver
from stuhne.stepping.timing import Timing
from stuhne_base.options import Length, Options, option
from stuhne_base.toml import to_toml


def choice(default: Any) -> Any:
    """Marks a table whose ``kind`` says which object it is."""
    return Field(default, discriminator="kind")


class Levels(Options):
    """The levels."""

    interfaces: Annotated[tuple[Length, ...], AfterValidator(check_interfaces)] = option(
        DEFAULT_INTERFACES, "The depths between the levels, from 0."
    )
    partial_cells: PartialCells | None = None


class _Choices(Options):
    """Tables that may leave out their ``kind`` if it is the default's."""

    @field_validator("*", mode="before")
    @classmethod
    def _add_kind(cls, table: Any, info: ValidationInfo) -> Any:
        kind = getattr(cls.model_fields[str(info.field_name)].default, "kind", None)
        return {"kind": kind, **table} if kind and isinstance(table, dict) else table


class Physics(_Choices):
    equation_of_state: UnescoEquationOfState | LinearEquationOfState | Teos10EquationOfState = (
        choice(UnescoEquationOfState())
    )
    rotation: Rotation | BetaPlane = choice(Rotation())
    free_surface: RigidLid | LinearFreeSurface | ZStarFreeSurface = choice(RigidLid())
    tides: Tides | None = None
    advection: FluxFormAdvection | VectorInvariantAdvection = choice(FluxFormAdvection())
    tracer_advection: CentredTransport | FluxCorrectedTransport = choice(CentredTransport())
    horizontal_mixing: GridMixing | ConstantHorizontalMixing = choice(GridMixing())
    biharmonic: BiharmonicViscosity | None = None
    smagorinsky: SmagorinskyViscosity | None = None
    eddies: GentMcWilliamsRedi | None = None
    vertical_mixing: PacanowskiPhilander | ConstantVerticalMixing | TurbulentKineticEnergy = choice(
        PacanowskiPhilander()
    )
    convection: ConvectiveAdjustment | None = None
    divergence_damping: DivergenceDamping = DivergenceDamping()
    bottom_drag: LinearDrag | QuadraticDrag = choice(LinearDrag())


class Forcing(_Choices):
    wind: WindStress | JetWind | GyreWind = choice(WindStress())
    hydrography: Hydrography | Thermocline | Front = choice(Hydrography())
    restoring: Restoring = Restoring()
    heat_flux: SurfaceField | None = None
    freshwater_flux: SurfaceField | None = None
    freezing: FreezingLimit | None = None


def _passive_unless_said(table: Any) -> Any:
    return {"kind": "passive", **table} if isinstance(table, dict) else table


AnyTracer = Annotated[
    Tracer | IdealAge, Field(discriminator="kind"), BeforeValidator(_passive_unless_said)
]


class Initial(Options):
    """A uniform start, in place of the hydrography. Restoring still aims at the hydrography."""

    temperature: float | None = option(None, "In °C.")
    salinity: float | None = option(None, "Practical salinity.", ge=0)


class Settings(Options):
    """A whole run file."""

    mesh: Recipe = Recipe()
    levels: Levels = Levels()
    bathymetry: Bathymetry = Bathymetry()
    physics: Physics = Physics()
    forcing: Forcing = Forcing()
    tracers: dict[str, AnyTracer] = Field({})
    initial: Initial = Initial()
    time: Timing = Timing()
    solver: Solver = Solver()
    output: Output = Output()

    def model(self) -> Model:
        grid = Grid(
            lambda: self.mesh.build(
                self.bathymetry,
                partial(require_memory_to_run, levels=len(self.levels.interfaces) - 1),
            ),
            self.levels.interfaces,
            self.bathymetry,
            curved_edges=self.mesh.curved_edges,
            partial_cells=self.levels.partial_cells,
        )
        model = Model(grid, **dict(self.physics), **dict(self.forcing), tracers=self.tracers)
        model.set(**dict(self.initial))
        return model

    def simulation(self, **where: Any) -> Simulation:
        began = monotonic()
        simulation = Simulation(
            self.model(), solver=self.solver, output=self.output, **where, **dict(self.time)
        )
        simulation.run_file, simulation.began = to_toml(self), began
        return simulation
