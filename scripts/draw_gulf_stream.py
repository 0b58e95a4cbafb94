"""Draw the last snapshot of runs/gulf-stream.toml, or another: its currents and its thermocline.

python scripts/draw_gulf_stream.py FOLDER [RECORD]
"""

import sys
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

import stuhne
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    state = stuhne.open(folder).isel(time=int(sys.argv[2]) if sys.argv[2:] else -1)
    view = SphereMap.around(stuhne.read_mesh(folder / "state.nc"), -68, 35, 9, 900, wide=1.4)
    top, deep = (state.sel(depth=each, method="nearest") for each in (80, 430))
    with picture(folder / "gulf-stream.png", 12, 5.2) as figure:
        flow, water = figure.subplots(1, 2)
        title = f"Currents at {float(top.depth):g} m, {str(state.time.values)[:10]}"
        speed = view.pixels.smooth(np.hypot(top.u, top.v).values)
        view.shade(flow, speed, title, "m/s", cm.tempo_r, Normalize(0, 1))
        warmth = view.pixels.smooth(deep.temperature.values)
        title = f"Temperature at {float(deep.depth):g} m, and sea level every 10 cm"
        view.shade(water, warmth, title, "°C", cm.thermal, Normalize(5, 19))
        view.contour(water, view.pixels.smooth(state.sea_level.values), np.arange(-2, 2, 0.1))
