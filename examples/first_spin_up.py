"""Spin up the real ocean, and look at it with xarray.

python first_spin_up.py [LEVEL] [DURATION]    # by default ten years at 4°
"""

import subprocess
import sys

import matplotlib.pyplot as plt

import stuhne

level, duration = [*sys.argv[1:], *["4", "10y"][len(sys.argv) - 1 :]]
settings = (
    f"mesh.level={level}",
    f"time.duration={duration}",
    "time.step=spin-up",
    "output.mean_interval=1y",
)
command = [sys.executable, "-m", "stuhne", "run", "global-climate", "--out", "first-spin-up"]
subprocess.run([*command, "--overwrite", *(f"--set={each}" for each in settings)], check=True)

means = stuhne.open("first-spin-up", "means")  # a record for each year
last = means.isel(time=-1)
figure, (surface, zonal, overturning) = plt.subplots(3, figsize=(8, 10), layout="constrained")

# A field has one value on each triangle, which comes with its place and its area.
sst = last.temperature.isel(depth=0)
print(f"The mean surface temperature is {float(sst.weighted(sst.face_area).mean()):.2f} °C.")
dots = surface.scatter(sst.face_lon % 360, sst.face_lat, c=sst, s=3e4 / sst.size, cmap="inferno")
figure.colorbar(dots, label="°C")
surface.set(title="Surface temperature", xlabel="°E", ylabel="°N")

bands = last.temperature.groupby_bins("face_lat", range(-80, 91, 10), labels=range(-75, 90, 10))
profile = bands.map(lambda band: band.weighted(band.face_area).mean("face"))
profile.plot.contourf(ax=zonal, y="depth", yincrease=False, levels=range(0, 30, 2), cmap="inferno")
zonal.set(title="Zonal mean", xlabel="°N")

last.overturning_atlantic.plot.contourf(ax=overturning, yincrease=False, levels=21)
overturning.set(title="Atlantic overturning", xlabel="°N", xlim=(-34, 80))
figure.savefig("first_spin_up.png")
