"""Runoff from a grid or from points, brought to the nearest sea with its total kept."""

from pathlib import Path

import numpy as np

from forcing.discharge import RUNOFF, Discharge
from forcing.outlets import Outlets
from forcing.remapping import describe_total
from forcing.series import Records, Series
from lonlat.files import InputFiles
from meshgen import Mesh
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError
from stuhne_base.notices import notify
from stuhne_base.options import Length, option

EMBEDDED_RUNOFF = Path(__file__).parent / "data" / "rivers.nc"


class Runoff(Series):
    """Fresh water from rivers and ice sheets. It enters the nearest sea, and keeps its total."""

    file: InputFiles | None = option(
        None,
        "A netCDF or Zarr file of runoff on a grid or at points, or a list or pattern of files "
        "that follow in time. The default is thirty large rivers, which bring half of the "
        "world's 1.2 Sv.",
    )
    variable: str | None = option(
        None, "The name of the variable in the file. By default it is recognised."
    )
    units: str | None = option(
        None,
        "The units of the variable: per area, as kg m-2 s-1, or per cell or point, as m3 s-1, "
        "kg s-1 or Sv. By default they are those that the file gives.",
    )
    scale: float = option(1.0, "A factor that multiplies the file's values.", ge=0)
    radius: Length = option(
        0.0, "The distance over which it is spread through the sea from where it enters.", ge=0
    )
    largest_gap: float = option(
        1.0,
        "The largest fraction of the file's cells or points that may have no values in a record.",
        ge=0,
        le=1,
    )

    def records(self, mesh: Mesh) -> Records:
        """The schedule of the runoff, and a reader of each record on the triangles, in m/s."""
        discharge = Discharge(self.file or EMBEDDED_RUNOFF, self.variable, self.units, self, mesh)
        source, outlets = discharge.variable.source, Outlets(discharge.cells, mesh, self.radius)
        mean: Floats | None = None

        def read(record: int) -> Floats:
            flows = self.scale * discharge.read(record)
            if (missing := np.isnan(flows).mean()) > self.largest_gap:
                raise InputError(
                    f"{source} has no values at {missing:.0%} of its places. Give a file that has "
                    f"them, or allow it by {RUNOFF.setting('largest_gap')}."
                )
            # A gap in a grid is a cell with no river, and one at a gauge a lost measurement.
            return flows if discharge.at_points else np.nan_to_num(flows)

        def deliver(flows: Floats) -> Floats:
            nonlocal mean
            if mean is None:  # which comes first
                mean = np.nan_to_num(flows)
                if self.file:
                    notify(f"{source} {_describe(mean, outlets, mesh)}")
            return outlets.deliver(np.where(np.isnan(flows), mean, flows))

        return self._records(source, discharge.variable.times, read, deliver)


def _describe(flows: Floats, outlets: Outlets, mesh: Mesh) -> str:
    """Where the discharges of a file's cells go, for a notice."""
    (moved, beyond), inflow = outlets.split(flows), outlets.deliver(flows)
    total, from_land, left_out = (
        describe_total(float(each), RUNOFF.units)
        for each in (inflow @ mesh.area, moved.sum(), beyond.sum())
    )
    text = f"gives the mesh {total} of runoff"
    text += f", of which {from_land} is moved from land to the nearest sea." if moved.any() else "."
    if beyond.any():
        text += f" Another {left_out} flows into seas beyond the mesh, and is left out."
    if (peak := inflow.max() * 86400) > 1:
        text += (
            f" At {mesh.describe_place(int(inflow.argmax()))} it is {peak:.2g} m a day; "
            f"{RUNOFF.setting('radius')} would spread that."
        )
    return text
