"""Grids in the layout of GMT before version 4: one long vector, with its extent given apart."""

from typing import Any

import netCDF4
import numpy as np


def is_old_gmt(dataset: Any) -> bool:
    return {"x_range", "y_range", "spacing", "dimension", "z"} <= set(dataset.variables)


def with_axes(old: Any) -> netCDF4.Dataset:
    """An old GMT grid as a dataset in memory, with x and y axes like those of other files."""
    old.set_auto_maskandscale(False)
    z, new = old["z"], netCDF4.Dataset(f"gmt-{id(old)}.nc", "w", diskless=True)
    inset = 0.5 * getattr(z, "node_offset", 0)
    for name, size, step in zip("xy", old["dimension"][:], old["spacing"][:], strict=True):
        low, high = old[f"{name}_range"][:]
        values = np.linspace(low + inset * step, high - inset * step, size)
        new.createDimension(name, size)
        new.createVariable(name, "f8", (name,))[:] = values[::-1] if name == "y" else values
    about = {name: z.getncattr(name) for name in z.ncattrs()}
    grid = new.createVariable("z", z.dtype, ("y", "x"), fill_value=about.pop("_FillValue", None))
    grid[:] = z[:].reshape(grid.shape)
    units = getattr(old.variables.get("z_range"), "units", "z")
    grid.setncatts(about | ({} if units in ("z", "user_z_unit") else {"units": units}))
    return new
