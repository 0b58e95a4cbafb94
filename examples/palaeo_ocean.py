"""The Southern Ocean before Drake Passage opened, beside today's.

python palaeo_ocean.py [LEVEL] [DURATION]    # by default five years at 4°
"""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt

import stuhne

level, duration = [*sys.argv[1:], *["4", "5y"][len(sys.argv) - 1 :]]

# Today's table of straits, and a bridge of land from Tierra del Fuego to Antarctica. A whole
# reconstruction would be Bathymetry(file=...).
today = subprocess.check_output([sys.executable, "-m", "stuhne", "straits"], encoding="utf-8")
bridge = """
[[strait]]
name = "Drake Passage"
action = "shut"
track = [[-70, -45], [-68, -55], [-63, -65], [-65, -80]]
"""
Path("eocene.toml").write_text(today + bridge, encoding="utf-8")

floors = {"today": stuhne.Bathymetry(), "drake-shut": stuhne.Bathymetry(straits="eocene.toml")}
figure, panels = plt.subplots(2, figsize=(8, 8), layout="constrained")
for axes, (name, floor) in zip(panels, floors.items(), strict=True):
    model = stuhne.Model(stuhne.Grid(stuhne.icosahedral_mesh(int(level)), bathymetry=floor))
    stuhne.Simulation(model, duration=duration, folder=name, overwrite=True).run()

    state = stuhne.open(name).isel(time=-1)
    longitude, corners = (
        (state.node_lon.values - 25) % 360 + 25,
        state.face_nodes.values.astype(int),
    )
    whole = (
        abs(longitude[corners] - longitude[corners[:, :1]]).max(axis=1) < 90
    )  # not cut by the rim
    flow = state.barotropic_streamfunction - state.barotropic_streamfunction.median()
    levels = range(-70, 71, 10)
    image = axes.tricontourf(
        longitude, state.node_lat, corners[whole], flow, levels, cmap="RdBu_r", extend="both"
    )
    axes.set(title=name, ylabel="°N", facecolor="0.8")
figure.colorbar(image, ax=panels, label="barotropic streamfunction (Sv)")
figure.savefig("palaeo_ocean.png")
