"""The twin of MITgcm's 4° tutorial, beside what MITgcm makes of it: a table and maps.

    python benchmarks/twin.py DATA [--out PICTURE] [NAME=VALUE ...]

DATA holds the inputs that ``twin.toml`` names, and MITgcm's state after a century as
``mitgcm_year100.nc``. It exits with 1 if a target is missed.
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray
from cmocean import cm
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from measure import in_manual

from lonlat.sphere import EARTH_RADIUS
from stuhne import Simulation
from stuhne.diagnostics.transports import RESOLVED, Transports, strength_at_rapid
from stuhne.pictures.maps import SphereMap, colour_bar
from stuhne.pictures.style import picture
from stuhne.settings import read_settings
from stuhne.verification.checks import Check, tabulate

#: The interface at 120 m, the level at 455 m, and the width of one of MITgcm's cells in metres.
INTERFACE, LEVEL, CELL = 2, 4, EARTH_RADIUS * np.radians(4)


def lay_out(data: Path, folder: Path) -> Path:
    """Put the run file beside links to the data, and return its path."""
    for path in data.glob("*.nc"):
        (folder / path.name).symlink_to(path.resolve())
    for path in Path(__file__).parent.glob("twin*.toml"):
        shutil.copy(path, folder)
    return folder / "twin.toml"


def measures(volume, changes, coldest, w_pairs, drake, overturning) -> dict[str, float]:
    def mean(values):
        return np.nansum(volume * values) / np.nansum(volume)

    return {
        "warming of the whole ocean (K)": mean(changes[0]),
        "rms change of temperature (K)": np.sqrt(mean(changes[0] ** 2)),
        "rms change of salinity": np.sqrt(mean(changes[1] ** 2)),
        "coldest water (°C)": coldest,
        "neighbours' w at 120 m, correlation": np.corrcoef(w_pairs)[0, 1],
        "Drake Passage (Sv)": drake,
        "resolved Atlantic overturning at 26°N (Sv)": overturning,
    }


def of_stuhne(simulation: Simulation) -> tuple[dict[str, float], list[np.ndarray]]:
    model, grid = simulation.model, simulation.model.grid
    changes, w = grid.trim(model.state.tracers - model.climatology), model.velocity[2][:, INTERFACE]
    links = grid.mesh.edges.links
    pairs = w[links[(np.isfinite(w) & (abs(grid.mesh.lonlat[1]) > 10))[links].all(axis=1)]].T
    transports = Transports(model, {})
    by_level = transports.measure()[RESOLVED].by_level
    found = measures(
        grid.mesh.area[:, None] * grid.trim(grid.prisms.heights()),
        changes,
        np.nanmin(model.temperature),
        pairs,
        by_level[:, transports.sections["drake"]].sum(),
        strength_at_rapid(transports.overturning("atlantic", by_level)),
    )
    return found, [*changes[..., LEVEL], 1e6 * w]


def of_mitgcm(data: Path) -> tuple[dict[str, float], list[xarray.DataArray]]:
    state, start = (xarray.load_dataset(data / f) for f in ("mitgcm_year100.nc", "start_4deg.nc"))
    height, stretch = state.thickness.fillna(0), np.cos(np.radians(state.lat))
    state = state.where(height > 0)
    changes = [state[name] - start[name].values for name in ("thetao", "so")]
    w = state.w_top[INTERFACE].where(abs(state.lat) > 10)
    pairs = np.hstack([[w.values.ravel(), w.roll({way: 1}).values.ravel()] for way in w.dims])
    eastward = state.u_west * np.minimum(height, height.roll(lon=1)) * CELL / 1e6
    northward = state.v_south * np.minimum(height, height.roll(lat=1)) * CELL / 1e6
    northward *= np.cos(np.radians(state.lat - 2))
    atlantic = northward.sel(lat=[26, 30], lon=slice(260, 360)).sum("lon")  # at 24°N and 28°N
    found = measures(
        (height * stretch).values,
        [each.values for each in changes],
        float(state.thetao.min()),
        pairs[:, np.isfinite(pairs).all(axis=0)],
        float(eastward.sel(lon=294, lat=slice(-72, -52)).sum()),
        float(atlantic.cumsum("depth").max("depth").mean()),
    )
    return found, [*(each[LEVEL] for each in changes), 1e6 * state.w_top[INTERFACE]]


def draw(simulation: Simulation, ours: list, theirs: list, path: Path) -> None:
    view = SphereMap.world(simulation.model.grid.mesh, 600)
    longitude, latitude = (
        xarray.DataArray(np.nan_to_num(each)) for each in (view.places[0] % 360, view.places[1])
    )
    rows = (
        ("warming at 455 m", "K", 4),
        ("salinity gained at 455 m", "", 0.6),
        ("w at 120 m", "µm/s", 4),
    )
    with picture(path, 11, 9.6) as figure:
        for panels, (title, unit, most), own, other in zip(
            figure.subplots(3, 2), rows, ours, theirs, strict=True
        ):
            scale = ScalarMappable(Normalize(-most, most), cm.balance)
            image = other.sel(lon=longitude, lat=latitude, method="nearest").values
            image = np.where(abs(view.places[1]) < 80, image, np.nan)
            view.paint(panels[0], view.pixels.flat(own), f"stuhne: {title}", scale)
            view.paint(panels[1], image, f"MITgcm: {title}", scale)
            colour_bar(panels, scale, unit)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("changes", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("twin.png"))
    arguments = parser.parse_intermixed_args()
    theirs, their_maps = of_mitgcm(arguments.data)
    with TemporaryDirectory() as folder:
        run = lay_out(arguments.data, Path(folder))
        simulation = read_settings(run, arguments.changes).simulation()
        simulation.run()
    ours, our_maps = of_stuhne(simulation)
    draw(simulation, our_maps, their_maps, arguments.out)

    checks = []
    for name, value in ours.items():
        low = {"coldest": -2.1, "neighbours'": 0.5}.get(name.split()[0], -np.inf)
        high = theirs[name] if name.startswith("rms") else np.inf
        checks.append(Check(f"{name}; MITgcm has {theirs[name]:.4g}", value, low, high))
    return not tabulate(checks, in_manual("twin.py"))


if __name__ == "__main__":
    sys.exit(main())
