"""Check a run of global-climate, and draw its drift and its error against Levitus into its folder.

stuhne run global-climate
python scripts/check_climate.py results/global-climate
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray
from cmocean import cm
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from scipy.ndimage import uniform_filter1d

from forcing.calendar import YEAR
from meshgen import read_mesh
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import LAND, picture
from stuhne.verification.checks import TABLE_HEAD, Check
from stuhne_base.arrays import Floats

#: The name, and the range that is asked of it.
TRANSPORTS = {
    "transport_drake": ("Drake Passage", 110, 190),
    "amoc_26n": ("Overturning at 26.5°N", 10, 22),
    "transport_indonesian": ("Indonesian throughflow", 8, 20),
}
#: The unit, and the end of the colour scale.
TRACERS = {"temperature": ("°C", 4), "salinity": ("practical salinity", 1)}


class Run:
    """Its first snapshot is the Levitus climatology."""

    def __init__(self, folder: Path):
        self.folder, self.mesh = folder, read_mesh(folder / "state.nc")
        state, means, self.series = (
            xarray.load_dataset(folder / f"{name}.nc", decode_times=False)
            for name in ("state", "means", "diagnostics")
        )
        self.errors = {name: means[name] - state[name][0] for name in TRACERS}
        self.ends = means.time_bounds[:, 1].to_numpy() / YEAR
        self.first, self.last = means.time_bounds[-1].to_numpy() / YEAR
        self.years, self.interfaces = self.series.time.to_numpy() / YEAR, state.interface.to_numpy()
        upper, lower = state.depth_bounds.T
        self.volume = state.face_area * (np.minimum(state.sea_floor_depth, lower) - upper).clip(0)

    def mean(self, values: xarray.DataArray, over: str | list[str]) -> Floats:
        return values.weighted(self.volume).mean(over).to_numpy()


def checks(run: Run) -> Iterator[Check]:
    span, whole = f"years {run.first + 1:.0f} to {run.last:.0f}", ["depth", "face"]
    for name, (title, low, high) in TRANSPORTS.items():
        yield Check(
            f"{title}, {span} (Sv)", run.series[name][run.years > run.first].mean(), low, high
        )
    for name in "heat", "salt", "energy":
        most = run.series[f"{name}_budget_residual"].max()
        yield Check(
            f"largest residual of the {name} budget", most, high=1e-3 if name == "energy" else 1e-10
        )
    for name, errors in run.errors.items():
        bias = run.mean(errors, whole)
        yield Check(f"{name}: mean error", bias[-1])
        yield Check(f"{name}: its change since the mean before", bias[-1] - bias[-2])
        yield Check(f"{name}: rms error", np.sqrt(run.mean(errors[-1] ** 2, whole)))
        yield Check(
            f"{name}: rms error at the surface", np.sqrt(run.mean(errors[-1] ** 2, "face")[0])
        )
    yield Check("lowest temperature at any time (°C)", run.series.min_temperature.min())


def draw_drift(run: Run) -> None:
    with picture(run.folder / "drift.png", 13, 6.4) as figure:
        upper, lower = figure.subfigures(2)
        for axes, (name, (title, low, high)) in zip(
            upper.subplots(1, 3), TRANSPORTS.items(), strict=True
        ):
            values, in_five_years = run.series[name].to_numpy(), np.sum(run.years < 5)
            axes.axhspan(low, high, color="0.93")
            axes.plot(run.years, values, linewidth=0.25, alpha=0.6)
            whole = np.s_[in_five_years // 2 + 1 : -in_five_years // 2]
            axes.plot(run.years[whole], uniform_filter1d(values, in_five_years)[whole], color="k")
            axes.set(title=f"{title} (Sv)", xlabel="years")
        for axes, (name, errors) in zip(lower.subplots(1, 2), run.errors.items(), strict=True):
            edges = np.append(0, run.ends)
            title = f"Mean {name} less Levitus"
            draw_section(axes, edges, run.interfaces, run.mean(errors, "face").T, title, name, 0.5)
            axes.set_xlabel("years")


def draw_section(
    axes: Axes, edges: Floats, depths: Floats, values: Floats, title: str, name: str, share: float
) -> None:
    unit, top = TRACERS[name]
    norm = Normalize(-share * top, share * top)
    image = axes.pcolormesh(edges, depths, values, cmap=cm.balance, norm=norm)
    axes.set(title=title, ylabel="depth (m)", ylim=(depths[-1], 0), facecolor=LAND)
    axes.figure.colorbar(image, ax=axes, label=unit, extend="both", pad=0.02)


def draw_errors(run: Run) -> None:
    view, edges = SphereMap.world(run.mesh, 700), np.arange(-80, 91, 5)
    band = np.digitize(run.mesh.lonlat[1], edges) - 1
    with picture(run.folder / "errors.png", 13, 7.6) as figure:
        maps, sections = figure.subplots(2, 2, height_ratios=[1.3, 1])
        for axes, section, (name, errors) in zip(maps, sections, run.errors.items(), strict=True):
            (unit, top), level = TRACERS[name], errors[-1].sel(depth=800, method="nearest")
            title = f"{name.capitalize()} less Levitus at {level.depth.item():g} m"
            image = view.pixels.smooth(level.to_numpy())
            view.shade(axes, image, title, unit, cm.balance, Normalize(-top, top))
            zonal = [run.mean(errors[-1].where(band == i), "face") for i in range(edges.size - 1)]
            title = f"Its zonal mean, years {run.first + 1:.0f} to {run.last:.0f}"
            draw_section(section, edges, run.interfaces, np.transpose(zonal), title, name, 1)
            section.set_xlabel("°N")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    found = list(checks(run := Run(Path(sys.argv[1]))))
    print(TABLE_HEAD, *found, sep="\n")
    draw_drift(run)
    draw_errors(run)
    sys.exit(any(check.verdict == "MISS" for check in found))
