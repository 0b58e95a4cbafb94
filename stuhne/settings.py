"""Run files: their tables, where they are found, and the simulation that they describe."""

import tomllib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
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
from lonlat import InputError
from lonlat.options import Length, Options, option
from lonlat.toml import Checked, models_in, read_toml, to_toml, validate
from meshgen.recipe import Recipe
from stuhne.grid import Grid
from stuhne.levels import DEFAULT_INTERFACES, PartialCells, check_interfaces
from stuhne.memory import require_room_to_run
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.advection import (
    CentredTransport,
    FluxCorrectedTransport,
    FluxFormAdvection,
    VectorInvariantAdvection,
)
from stuhne.physics.convection import ConvectiveAdjustment
from stuhne.physics.eddies import GentMcWilliamsRedi
from stuhne.physics.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.friction import (
    BiharmonicViscosity,
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
    QuadraticDrag,
    SmagorinskyViscosity,
)
from stuhne.physics.rotation import BetaPlane, Rotation
from stuhne.physics.surface import LinearFreeSurface, RigidLid, Tides, ZStarFreeSurface
from stuhne.physics.teos10 import Teos10EquationOfState
from stuhne.physics.tracers import FreezingLimit, IdealAge, Tracer
from stuhne.physics.turbulence import TurbulentKineticEnergy
from stuhne.physics.vertical_mixing import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.simulation import Simulation
from stuhne.solvers.krylov import Solver
from stuhne.stepping.timing import Timing

#: The settings of the mesh that give way when another is changed from the command line.
_REPLACES = {
    "level": ("spacing", "file", "rectangle"),
    "spacing": ("file", "rectangle"),
    "file": ("generator", "refine", "outline", "rectangle"),
}

_HERE = Path(__file__).parent
#: Installed, the run files are inside the package. In a checkout they are beside it.
RUNS = _HERE / "runs" if (_HERE / "runs").is_dir() else _HERE.parent / "runs"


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
                partial(require_room_to_run, levels=len(self.levels.interfaces) - 1),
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


def find_run(run: str | Path) -> Path:
    """The run file at a path, or the packaged one of that name."""
    named = {path.stem: path for path in sorted(RUNS.glob("*.toml"))}
    if Path(run).is_file():
        return Path(run)
    if str(run) in named:
        return named[str(run)]
    raise InputError(
        f"{run}: is neither a file nor the name of a run. "
        f"Give the path of a TOML file, or one of: {', '.join(named)}."
    )


def read_settings(run: str | Path, changes: Sequence[str] = ()) -> Settings:
    """The settings of a run, after changes of the form ``time.duration=30d``."""
    return read_as(Settings, run, changes)


def read_as(model: type[Checked], run: str | Path, changes: Sequence[str] = ()) -> Checked:
    path = find_run(run)
    tables = read_toml(path)
    if not (tables or changes):
        raise InputError(f"{path}: holds no settings. For the defaults, run global-2deg.")
    for change in changes:
        _apply(model, change, tables)
    source = f"{run} with --set" if changes else str(run)
    return validate(model, tables, source, path.parent)


def _apply(model: type[BaseModel], change: str, tables: dict[str, Any]) -> None:
    name, equals, text = (part.strip() for part in change.partition("="))
    if not (name and equals and text):
        raise InputError(f"--set {change}: is not NAME=VALUE. Write it as --set time.duration=30d.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    *parents, key = name.split(".")
    table = tables
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {name}: {parent} is a value, not a table. Set it directly.")
    if (
        key.endswith("file") or key == "straits"
    ):  # typed in the working directory, not in the run file's
        value = str(Path(str(value)).expanduser().absolute())
    if key == "kind":  # drop what belongs only to the kind that is replaced
        for stale in table.keys() - _keys_of(model, parents, value):
            del table[stale]
    if parents == ["mesh"]:
        for stale in _REPLACES.get(key, ()):
            table.pop(stale, None)
    table[key] = value


def _keys_of(whole: type[BaseModel], path: Sequence[str], kind: Any) -> set[str]:
    """The settings that a table of a kind has."""
    models = [whole]
    for name in path:
        fields = [model.model_fields[name] for model in models if name in model.model_fields]
        models = [model for field in fields for model in models_in(field.annotation)]
    alike = [model for model in models if getattr(model(), "kind", None) == kind]
    return {key for model in alike for key in model.model_fields}
