"""Draw the overturning of a hosing run and of its control, into the first one's folder.

python scripts/draw_hosing.py results/hosing control
"""

import sys
from pathlib import Path

import numpy as np
from cmocean import cm

import stuhne
from stuhne.pictures.style import LAND, picture
from stuhne.settings import read_settings

if __name__ == "__main__":
    folders = [Path(each) for each in sys.argv[1:3]]
    hosed, control = (stuhne.open(folder, "means") for folder in folders)
    hosing = read_settings(folders[0] / "run.toml").forcing.hosing
    last, years = hosing.duration.months // 12, np.arange(hosed.sizes["time"]) + 0.5
    with picture(folders[0] / "hosing.png", 11, 3.7) as figure:
        through_time, section = figure.subplots(1, 2)
        through_time.axvspan(0, last, color="0.93", label="fresh water")
        for name, means in {"control": control, "hosed": hosed}.items():
            through_time.plot(years, means.amoc_26n, label=name)
            print(name, means.amoc_26n[[0, last - 1, -1]].values.round(1))
        through_time.set(title="Atlantic overturning at 26.5°N", xlabel="years", ylabel="Sv")
        through_time.legend()
        change = (hosed.overturning_atlantic - control.overturning_atlantic)[last - 1]
        top = float(np.ceil(abs(change).max()))
        image = section.contourf(
            change.latitude, change.interface, change, np.linspace(-top, top, 17), cmap=cm.balance
        )
        section.set(title=f"Hosed less control in year {last}", facecolor=LAND, xlim=(-35, 85))
        section.set(xlabel="latitude", ylabel="depth (m)", ylim=(float(change.interface[-1]), 0))
        figure.colorbar(image, label="Sv")
