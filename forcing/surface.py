"""Fields on the sea surface: fluxes through it, and the targets of restoring."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forcing.hydrography import SALINITY, TEMPERATURE
from forcing.sampling import OnMesh
from forcing.series import Records, Schedule, Series
from lonlat.quantity import Quantity
from lonlat.reader import Variable, find_variable
from meshgen import Mesh
from stuhne_base.errors import InputError
from stuhne_base.options import InputFile, option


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
HEAT_FLUX = Quantity(
    title="heat flux into the sea",
    names=(
        "surface_downward_heat_flux_in_sea_water",
        "hfds",
        "qnet",
        "sohefldo",
        "heat_flux",
        "fdh",
    ),
    units="W m-2",
    limits=(-3000, 3000),
    table="forcing.heat_flux",
)
FRESH_WATER = Quantity(
    title="fresh water into the sea",
    names=("water_flux_into_sea_water", "wfo", "pme", "p_minus_e", "freshwater_flux"),
    units="m s-1",
    limits=(-1e-3, 1e-3),
    table="forcing.freshwater_flux",
    usual_peak=(0, 2e-6),
)
SURFACE_QUANTITIES = SURFACE_TEMPERATURE, SURFACE_SALINITY, HEAT_FLUX, FRESH_WATER

EMBEDDED_SURFACE_TEMPERATURE = Path(__file__).parent / "data" / "surface_temperature.nc"


class SurfaceField(Series):
    """A field on the sea surface, from a file or with one value.

    Fluxes count into the sea: heat in W/m², and fresh water in m/s.
    """

    file: InputFile | None = option(
        None,
        "A netCDF file of the field. Only surface temperature has a default: an embedded monthly "
        "climatology.",
    )
    variable: str | None = option(
        None, "The name of the variable in the file. By default it is recognised."
    )
    units: str | None = option(
        None, "The units of the variable. By default they are those that the file gives."
    )
    value: float | None = option(None, "One value for the whole sea surface, in place of a file.")
    scale: float = option(
        1.0, "A factor that multiplies the file's values. Give −1 for a flux that counts upwards."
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
        variable = Variable(path, *find_variable(path, [quantity], self.variable), self, self.units)
        on_mesh = OnMesh(variable, mesh, self.largest_gap)
        return self._records(
            variable.source,
            variable.times,
            lambda record: self.scale * on_mesh.sample(variable.read(record)),
            on_mesh.filled,
        )
