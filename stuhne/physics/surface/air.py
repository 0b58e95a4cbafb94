"""An atmosphere's fields on this rank's triangles, as means over a step."""

from typing import Any

import numpy as np

from forcing import WindStress
from forcing.air_quantities import DEW_POINT, FIELDS, RAIN, RELATIVE_HUMIDITY, TABLE
from forcing.atmosphere import AirReader, AtmosphereData
from stuhne.physics.surface.bulk import (
    KELVIN,
    LAPSE_RATE,
    Air,
    air_density,
    specific_humidity,
    vapour_pressure,
)
from stuhne.physics.surface.records import FieldInTime
from stuhne_base.arrays import Floats
from stuhne_base.notices import notify

_STANDARD_PRESSURE = 101325.0
#: Where a file has no snow, what falls is all snow at the first of these and none at the second.
_SLEET = -1.0, 1.0


class AirInTime:
    """Every field of an atmosphere. The first rank reads them."""

    def __init__(self, data: AtmosphereData, model: Any):
        self._model, self._reader = model, AirReader(data)
        self.fields: dict[str, FieldInTime] = {}
        self._given_as: dict[str, str] = {}
        #: That of the temperature and the humidity, in metres.
        self.height = 10.0
        for name in FIELDS:
            self._read(name, data)

    def _read(self, name: str, data: AtmosphereData) -> None:
        grid: Any = self._model.grid
        needed = name not in ("pressure", "snow")
        found = grid.ranks.on_first(lambda: self._reader.field(name, grid.whole, needed))
        if about := grid.ranks.from_first(found and (found.quantity.title, found.height)):
            self.fields[name] = FieldInTime(self._model, lambda _: found.records)
            self._given_as[name] = about[0]
            if name == "temperature":
                self.height = data.height or about[1]

    def read_stress(self, wind: WindStress) -> bool:
        """Add the field ``stress``, if there is any. Return whether it is made from a wind."""
        grid: Any = self._model.grid
        found = grid.ranks.on_first(lambda: self._reader.stress(wind, grid.whole))
        is_wind = grid.ranks.from_first(found and found[1])
        if is_wind is not None:
            self.fields["stress"] = FieldInTime(self._model, lambda _: found[0])
        elif grid.ranks.first and self._model.wind:
            notify(f"{TABLE} has no stress and no wind vector, so the embedded COADS stress acts.")
        return bool(is_wind)

    def mean(self, start: float, end: float) -> Air:
        """The air between two times of the run."""

        def of(name: str) -> Floats:
            return self.fields[name].mean(start, end)

        celsius, humidity, given_as = of("temperature"), of("humidity"), self._given_as["humidity"]
        pressure = of("pressure") if "pressure" in self.fields else _STANDARD_PRESSURE
        if given_as == DEW_POINT.title:
            humidity = specific_humidity(vapour_pressure(humidity), pressure)
        elif given_as == RELATIVE_HUMIDITY.title:
            humidity = specific_humidity(vapour_pressure(celsius) * humidity / 100, pressure)
        falling = of("precipitation")
        snow: Floats
        if "snow" not in self.fields:
            snow = falling * np.interp(celsius, _SLEET, (1, 0))
        elif self._given_as["precipitation"] == RAIN.title:
            snow = of("snow")
            falling = falling + snow
        else:
            snow = np.minimum(of("snow"), falling)
        theta = celsius + KELVIN + LAPSE_RATE * self.height
        radiation = of("shortwave"), of("longwave")
        snow = np.maximum(snow, 0)  # packed files hold zero as a tiny number of either sign
        density = air_density(celsius + KELVIN, humidity, pressure)
        return Air(theta, humidity, of("wind_speed"), *radiation, falling, snow, density)
