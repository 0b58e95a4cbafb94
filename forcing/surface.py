"""Fields on the sea surface: the targets of restoring."""

from dataclasses import replace

import numpy as np

from forcing.hydrography import SALINITY, TEMPERATURE
from forcing.sampling import OnMesh
from forcing.series import Records, Schedule, Series
from lonlat import InputError
from lonlat.options import InputFile, option
from lonlat.quantity import Quantity
from lonlat.reader import Variable, find_variable
from meshgen import Mesh


def _at_surface(quantity: Quantity, *names: str) -> Quantity:
    return replace(
        quantity,
        title=f"surface {quantity.title}",
        names=(f"sea_surface_{quantity.title}", *names, *quantity.names),
        table=f"forcing.restoring.{quantity.title}",
        prefix="",
        has_depth=False,
    )


SURFACE_TEMPERATURE = _at_surface(TEMPERATURE, "sst", "tos", "sosstsst", "analysed_sst")
SURFACE_SALINITY = _at_surface(SALINITY, "sss", "sos", "sosaline")
SURFACE_QUANTITIES = SURFACE_TEMPERATURE, SURFACE_SALINITY


class SurfaceField(Series):
    """A field from a file, or one value."""

    file: InputFile | None = option(None, "In netCDF.")
    variable: str | None = option(None, "Its name in the file. Default: recognised.")
    units: str | None = option(None, "Default: the variable's own.")
    value: float | None = option(None, "In place of a file: the same everywhere, in SI or °C.")

    def records(self, mesh: Mesh, quantity: Quantity) -> Records:
        if (self.file is None) == (self.value is None):
            raise InputError(f"{quantity.table} needs a file or a value. Give one of them.")
        if self.file is None:
            return Schedule(), lambda record: np.full(len(mesh), self.value)
        found = find_variable(self.file, [quantity], self.variable)
        variable = Variable(self.file, *found, self, self.units)
        on_mesh = OnMesh(variable, mesh, self.largest_gap)
        return self._records(
            variable.source,
            variable.times,
            lambda record: on_mesh.sample(variable.read(record)),
            on_mesh.filled,
        )
