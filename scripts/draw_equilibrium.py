"""Draw the drift, overturning, age and radiocarbon of a folder of ``stuhne equilibrate``.

python scripts/draw_equilibrium.py FOLDER    # writes equilibrium.png there
"""

import json
import sys
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

import stuhne
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture

#: By tracer: its title, colours and range.
MAPPED = {
    "age": ("Ideal age (years)", cm.matter, Normalize(0)),
    "c14": ("Δ¹⁴C (‰)", cm.thermal, Normalize()),
}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    record = json.loads((folder / "equilibrium.json").read_text(encoding="utf-8"))
    means = stuhne.open(folder, "means").isel(time=-1)
    view = SphereMap.world(stuhne.read_mesh(folder / "state.nc"), 700)
    with picture(folder / "equilibrium.png", 12, 7) as figure:
        (drift, cell), maps = figure.subplots(2, 2, height_ratios=[1, 1.3])
        for name in "temperature", "salinity":
            rates = np.array([(each["year"], each[name]) for each in record["spin_up"]["drift"]])
            (line,) = drift.semilogy(*rates.T, label=name)
            drift.axhline(record["criteria"][name], color=line.get_color(), linestyle=":")
        drift.set(title="Rms drift a century, and its criterion", xlabel="years")
        drift.legend()
        flow = means.overturning_atlantic.dropna("latitude", how="all")
        levels = np.arange(-17, 18, 2)
        image = cell.contourf(
            flow.latitude, flow.interface, flow, levels, cmap=cm.balance, extend="both"
        )
        cell.set(title="Atlantic overturning", xlabel="°N", ylabel="depth (m)", ylim=(5200, 0))
        figure.colorbar(image, ax=cell, label="Sv")
        deep = means.sel(depth=2500, method="nearest")
        for axes, (name, (title, colours, norm)) in zip(maps, MAPPED.items(), strict=True):
            image = view.pixels.smooth(deep[name].to_numpy())
            view.shade(axes, image, f"{title} at {deep.depth.item():g} m", "", colours, norm)
