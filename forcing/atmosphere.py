"""The state of the air above the sea, from files that may each hold some of its fields."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from forcing.air_quantities import FIELDS, TABLE, WIND_SPEED
from forcing.meaning import open_field
from forcing.sampling import OnMesh
from forcing.series import Records, Series
from forcing.surface import SurfaceField
from forcing.wind import EASTWARD, NORTHWARD, STEADY, WindStress, drag_coefficient
from forcing.wind_height import height_of, to_ten_metres
from lonlat.files import File, InputFiles, expand
from lonlat.quantity import Quantity
from lonlat.reader import Variable, candidates, gridded_variables
from meshgen import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.notices import notify
from stuhne_base.options import Length, Options, option

EMBEDDED_ATMOSPHERE = Path(__file__).parent / "data" / "atmosphere.nc"


class AirField(Options):
    """One field of the atmosphere, where it is not to be recognised among the common files."""

    file: InputFiles | None = option(None, "The file or files of this field alone.")
    variable: str | None = option(
        None, "The name of the variable in the file. By default it is recognised."
    )
    units: str | None = option(
        None,
        "The units of the variable or of the value. By default they are those that the file gives, "
        "and for a value °C, kg/kg, m/s, Pa, W/m² or m/s of water.",
    )
    value: float | str | None = option(
        None, 'One value for the whole sea, in place of a file. It may have units: "2 mm/day".'
    )
    scale: float = option(1.0, "A factor on the field, or for temperature on its °C.", ge=0)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.value is not None and (self.file or self.variable):
            raise ValueError("a value stands in place of a file and its variable; give one of them")
        return self


class AtmosphereData(Series):
    """Where the fields of an atmosphere are, and how they are placed in time."""

    file: InputFiles | None = option(
        None,
        "A netCDF or Zarr file, or a list or pattern of files, among which each field is "
        "recognised. They may hold different fields, at different times.",
    )
    embedded: bool = option(
        True, "Whether the embedded climatology serves if there is no file; else that is refused."
    )
    varies: bool = option(
        True,
        "Whether to follow the records in time, and not take their mean. Twelve months repeat "
        "every year.",
    )
    height: Length | None = option(
        None,
        "The height of the air's temperature and humidity. By default it is what the file says, "
        "or else 10 m.",
        ge=1,
        le=200,
    )
    temperature: AirField | None = None
    humidity: AirField | None = None
    wind_speed: AirField | None = None
    pressure: AirField | None = None
    shortwave: AirField | None = None
    longwave: AirField | None = None
    precipitation: AirField | None = None
    snow: AirField | None = None


@dataclass(frozen=True)
class Found:
    """A variable, the quantity that its names make it, and the files that hold it."""

    files: tuple[File, ...]
    name: str
    quantity: Quantity


@dataclass(frozen=True)
class AirRecords:
    """A field's records on a mesh, what they are, and their height in metres."""

    records: Records
    quantity: Quantity
    height: float = 10.0


class _Shelf:
    """Some files, and the variables in each."""

    def __init__(self, files: Sequence[File]):
        self._holding: dict[str, list[File]] = {}
        self._variables: dict[str, Any] = {}
        for file in files:
            for name, variable in gridded_variables(file).items():
                self._holding.setdefault(name, []).append(file)
                if self._variables.setdefault(name, variable) is not variable:
                    variable.store.close()

    def __str__(self) -> str:
        return ", ".join(self._variables) or "none"

    @property
    def only(self) -> str | None:
        """The name of its variable, if it has just one."""
        return next(iter(self._variables)) if len(self._variables) == 1 else None

    def find(self, quantities: Sequence[Quantity], name: str | None = None) -> Found | None:
        """The variable of a name, or else the first of the quantities that is there."""
        pool = {k: v for k, v in self._variables.items() if name in (None, k, v.name)}
        for rare, quantity in ((rare, each) for rare in (False, True) for each in quantities):
            chosen = candidates(pool, quantity, rare)
            keys = [key for key, each in pool.items() if any(each is one for one in chosen)]
            keys = [key for key in keys if key.lower().endswith("_mod")] or keys
            if len(keys) > 1:
                raise InputError(
                    f"{TABLE}: several variables could be {quantity.title}: {', '.join(keys)}. "
                    f"Name the right one in {quantity.setting('variable')}."
                )
            if keys:
                return Found(tuple(self._holding[keys[0]]), keys[0], quantity)
        key = next(iter(pool), None) if name else None
        return Found(tuple(self._holding[key]), key, quantities[0]) if key else None


class AirReader:
    """Finds the fields of an atmosphere, and puts their records on a mesh."""

    def __init__(self, data: AtmosphereData):
        self._data = data

    @cached_property
    def _common(self) -> _Shelf:
        if self._data.file is None and not self._data.embedded:
            raise InputError(
                f"{TABLE} has no file. Give CORE, JRA55-do or ERA5 files, or a monthly "
                f"climatology, in {TABLE}.file; or run global-climate, which has one embedded."
            )
        return _Shelf(expand(self._data.file or EMBEDDED_ATMOSPHERE))

    def field(self, name: str, mesh: Mesh, needed: bool = True) -> AirRecords | None:
        """A field by the name of its table; None if it is not ``needed`` and not there."""
        data, own, quantities = self._data, self._table(name), FIELDS[name]
        if own.value is not None:
            table: Any = {"value": own.value, "units": own.units, "scale": own.scale}
            return AirRecords(SurfaceField(**table).records(mesh, quantities[0]), quantities[0])
        shelf = _Shelf(expand(own.file)) if own.file else self._common
        only = shelf.only if own.file else None
        if found := shelf.find(quantities, own.variable or only):
            variable = open_field(
                found.files, (found.quantity, *quantities), found.name, own.units, data
            )
            height, on_mesh = _height(variable), OnMesh(variable, mesh, data.largest_gap)

            def sample(record: int) -> Floats:
                values = on_mesh.sample(variable.read(record))
                if name == "wind_speed":
                    values = to_ten_metres(values * [[1], [0]], height, drag_coefficient)[0]
                return own.scale * values

            return AirRecords(self._follow(variable, sample, on_mesh), variable.quantity, height)
        if name == "wind_speed" and not (own.file or own.variable or own.units):
            return AirRecords(self._speed_of_vector(mesh, own.scale), WIND_SPEED)
        if needed or own != AirField():
            raise self._lacks(quantities[0], shelf, own.variable)
        return None

    def _table(self, name: str) -> AirField:
        return getattr(self._data, name) or AirField()

    def _lacks(self, quantity: Quantity, shelf: _Shelf, name: str | None = None) -> InputError:
        return InputError(
            f"{TABLE} has no variable {name or f'that could be {quantity.title}'}. Its gridded "
            f"variables are: {shelf}. Name the right one in {quantity.setting('variable')}, or "
            f"give {quantity.setting('file')} or {quantity.setting('value')}."
        )

    def _follow(self, variable: Variable, sample: Callable[[int], Floats], on: OnMesh) -> Records:
        data = self._data.model_copy(update={} if variable.times.count > 1 else STEADY)
        return data._records(variable.source, variable.times, sample, on.filled, lazily=True)

    def _speed_of_vector(self, mesh: Mesh, scale: float) -> Records:
        """The length of each record's wind at 10 m."""
        found = [self._common.find(each[1:]) for each in (EASTWARD, NORTHWARD)]
        east, north = (
            open_field(each.files, [each.quantity], each.name, None, self._data) if each else None
            for each in found
        )
        if not (east and north):
            raise self._lacks(WIND_SPEED, self._common)
        if east.times.count == 1 or east.times.in_months:
            notify(
                f"{east.source} is a mean wind, whose length is far under the mean speed, so there "
                f"will be too little evaporation. Give that speed in {WIND_SPEED.table}."
            )
        height = _height(east)
        first, second = (OnMesh(each, mesh, self._data.largest_gap) for each in (east, north))

        def sample(record: int) -> Floats:
            wind = np.array([first.sample(east.read(record)), second.sample(north.read(record))])
            return np.asarray(scale * np.hypot(*to_ten_metres(wind, height, drag_coefficient)))

        return self._follow(east, sample, first)

    def stress(self, wind: WindStress, mesh: Mesh) -> tuple[Records, bool] | None:
        """Its stress as ``wind`` reads it, and whether that is made from wind; None without any.

        The stress of the user's files is placed in time as their other fields are.
        """
        kinds = EASTWARD[1:] if wind.drag_coefficient or wind.height else EASTWARD
        east = self._common.find(kinds, wind.east_variable) or self._common.find(EASTWARD)
        if east is None:
            return None
        which = EASTWARD.index(east.quantity)
        north = self._common.find(NORTHWARD[which : which + 1], wind.north_variable)
        changes: dict[str, Any] = {"file": east.files}
        changes["east_variable"] = wind.east_variable or east.name
        if north and not wind.north_file:
            changes |= {"north_file": north.files, "north_variable": north.name}
        if self._data.file is not None:
            shared = {name: getattr(self._data, name) for name in Series.model_fields}
            changes |= {n: v for n, v in shared.items() if getattr(wind, n) == _default(n)}
        return wind.model_copy(update=changes).records(mesh, lazily=True), bool(which)


def _default(name: str) -> Any:
    return Series.model_fields[name].default


def _height(variable: Variable) -> float:
    """The height of a field in metres."""
    if re.fullmatch(r"[tdq]2m?|2[td]", variable.array.name):
        return 2.0
    height = height_of(variable.array, variable.selected)
    if not (variable.quantity.is_flux or 1 <= height <= 200):
        where = "on a level of pressure" if np.isinf(height) else f"at {height:g} m"
        raise InputError(
            f"{variable.source} is {where}, and bulk formulas need air from 1 to 200 m above the "
            f"sea. Give such a field in {variable.quantity.setting('file')}."
        )
    return height
