"""Run files: their tables, where they are found, and the simulation that they describe."""

import tomllib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import AfterValidator, BeforeValidator, Field

from bathymetry import Bathymetry
from forcing import Hydrography, Restoring, WindStress
from lonlat import InputError
from lonlat.netcdf import FORMAT_VERSION
from lonlat.options import InputFile, Options, Unit, option
from lonlat.toml import read_toml, validate
from meshgen import Mesh, icosahedral_mesh, read_mesh
from stuhne.grid import DEFAULT_INTERFACES, Grid, check_interfaces
from stuhne.model import Model
from stuhne.output.folder import Output
from stuhne.physics.equation_of_state import LinearEquationOfState, UnescoEquationOfState
from stuhne.physics.friction import (
    ConstantHorizontalMixing,
    DivergenceDamping,
    GridMixing,
    LinearDrag,
)
from stuhne.physics.rotation import Rotation
from stuhne.physics.vertical_mixing import ConstantVerticalMixing, PacanowskiPhilander
from stuhne.simulation import Simulation
from stuhne.solvers.krylov import Solver
from stuhne.stepping.timing import Timing

_HERE = Path(__file__).parent
#: Installed, the run files are inside the package. In a checkout they are beside it.
RUNS = _HERE / "runs" if (_HERE / "runs").is_dir() else _HERE.parent / "runs"


def _with_kind(default: str, table: Any) -> Any:
    return {"kind": default, **table} if isinstance(table, dict) else table


def choice(default: str) -> Any:
    """Marks a table whose ``kind`` says which object it is."""
    return BeforeValidator(partial(_with_kind, default))


class MeshSettings(Options):
    """The triangles."""

    level: int = option(
        5, "Of the icosahedral mesh: 5 is 2°, and each more halves that.", ge=0, le=10
    )
    file: InputFile | None = option(None, "A mesh written by stuhne mesh, in place of the level.")

    def build(self) -> Mesh:
        return icosahedral_mesh(self.level) if self.file is None else read_mesh(self.file)


class Levels(Options):
    """The levels."""

    interfaces: Annotated[
        tuple[Annotated[float, Unit("m")], ...], AfterValidator(check_interfaces)
    ] = option(DEFAULT_INTERFACES, "The depths between the levels, from 0.")


class Physics(Options):
    equation_of_state: Annotated[
        UnescoEquationOfState | LinearEquationOfState, Field(discriminator="kind"), choice("unesco")
    ] = UnescoEquationOfState()
    rotation: Rotation = Rotation()
    horizontal_mixing: Annotated[
        GridMixing | ConstantHorizontalMixing, Field(discriminator="kind"), choice("grid")
    ] = GridMixing()
    vertical_mixing: Annotated[
        PacanowskiPhilander | ConstantVerticalMixing,
        Field(discriminator="kind"),
        choice("pacanowski-philander"),
    ] = PacanowskiPhilander()
    divergence_damping: DivergenceDamping = DivergenceDamping()
    bottom_drag: LinearDrag = LinearDrag()


class Forcing(Options):
    wind: WindStress = WindStress()
    hydrography: Hydrography = Hydrography()
    restoring: Restoring = Restoring()


class Settings(Options):
    """A whole run file."""

    mesh: MeshSettings = MeshSettings()
    levels: Levels = Levels()
    bathymetry: Bathymetry = Bathymetry()
    physics: Physics = Physics()
    forcing: Forcing = Forcing()
    time: Timing = Timing()
    solver: Solver = Solver()
    output: Output = Output()

    def model(self) -> Model:
        grid = Grid(self.mesh.build(), self.levels.interfaces, self.bathymetry)
        return Model(grid, **dict(self.physics), **dict(self.forcing))

    def simulation(self, **where: Any) -> Simulation:
        return Simulation(
            self.model(), solver=self.solver, output=self.output, **where, **dict(self.time)
        )

    def to_toml(self) -> str:
        tables = self.model_dump(mode="json", exclude_none=True)
        return tomli_w.dumps({"format_version": FORMAT_VERSION, **tables})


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
    path = find_run(run)
    tables = read_toml(path)
    for change in changes:
        _apply(change, tables)
    source = f"{run} with --set" if changes else str(run)
    return validate(Settings, tables, source, path.parent)


def _apply(change: str, tables: dict[str, Any]) -> None:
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
    if key in ("file", "straits"):  # typed in the working directory, not in the run file's
        value = str(Path(str(value)).expanduser().absolute())
    if key == "kind" and table.get("kind", value) != value:
        table.clear()  # its other settings belong to the kind that is replaced
    if name == "mesh.level":
        table.pop("file", None)
    table[key] = value
