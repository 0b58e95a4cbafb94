"""Fields on the sea surface: fluxes through it, and the targets of restoring."""

from pathlib import Path

import numpy as np

from forcing.meaning import open_field
from forcing.quantities import SURFACE_TEMPERATURE
from forcing.sampling import OnMesh
from forcing.series import Records, Schedule, Series
from lonlat.files import InputFiles
from lonlat.quantity import Quantity
from meshgen import Mesh
from stuhne_base.errors import InputError
from stuhne_base.options import option

EMBEDDED_SURFACE_TEMPERATURE = Path(__file__).parent / "data" / "surface_temperature.nc"


class SurfaceField(Series):
    """A field on the sea surface, from a file or with one value.

    Fluxes count into the sea: heat in W/m², and fresh water in m/s.
    """

    file: InputFiles | None = option(
        None,
        "A netCDF or Zarr file of the field, or a list or pattern of files that follow in time. "
        "Only surface temperature has a default: an embedded monthly climatology.",
    )
    variable: str | None = option(
        None, "The name of the variable in the file. By default it is recognised."
    )
    units: str | None = option(
        None, "The units of the variable. By default they are those that the file gives."
    )
    value: float | None = option(None, "One value for the whole sea surface, in place of a file.")
    scale: float = option(
        1.0,
        "A factor that multiplies the file's values. Give −1 for a flux that counts upwards and "
        "does not say so.",
    )

    def records(self, mesh: Mesh, quantity: Quantity) -> Records:
        """The schedule of the field, and a reader of each record on the triangles of a mesh."""
        path = self.file
        if path is None and self.value is None and quantity is SURFACE_TEMPERATURE:
            path = EMBEDDED_SURFACE_TEMPERATURE
        if (path is None) == (self.value is None):
            raise InputError(f"{quantity.table} needs a file or a value. Give one of them.")
        if path is None:
            return Schedule(), lambda record: np.full(len(mesh), self.value)
        variable = open_field(path, [quantity], self.variable, self.units, self, self.scale)
        on_mesh = OnMesh(variable, mesh, self.largest_gap)
        return self._records(
            variable.source,
            variable.times,
            lambda record: self.scale * on_mesh.sample(variable.read(record)),
            on_mesh.filled,
        )
