"""The M2 tide of the real ocean."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

from lonlat.sphere import arc, to_xyz
from meshgen import Mesh
from meshgen.locate import to_nodes
from stuhne import Simulation
from stuhne.pictures.maps import SphereMap
from stuhne.pictures.style import picture
from stuhne.settings import read_settings
from stuhne.verification.checks import Check
from stuhne_base.arrays import Floats

#: Well-known amphidromes, roughly placed: longitude, latitude, and 1 if the tide goes round
#: anticlockwise.
_AMPHIDROMES = {
    "North Atlantic": (-39, 50, 1),
    "off California": (-135, 26, 1),
    "east Pacific": (-105, -5, -1),
    "Tahiti": (-152, -18, 1),
    "Arabian Sea": (65, 2, -1),
    "off western Australia": (108, -32, -1),
}
_STEPS_A_PERIOD = 24


def _amphidromes(mesh: Mesh, on_nodes: Floats) -> tuple[Floats, Floats]:
    """The triangles round which the phase turns, and the sense in which the tide then runs."""
    corners = on_nodes[mesh.triangles]
    sense = -np.round(np.angle(np.roll(corners, -1, axis=1) / corners).sum(axis=1) / (2 * np.pi))
    return mesh.centres[sense != 0], sense[sense != 0]


def tides(full: bool, path: Path) -> Iterator[Check]:
    """The amphidromes, height and power of the M2 tide, against observations.

    It runs ``runs/tides.toml``, and analyses the last two periods.
    """
    level, periods = (6, 30) if full else (4, 10)
    model = read_settings("tides", [f"mesh.level={level}"]).model()
    mesh, (frequency,) = model.grid.mesh, model.tides.frequencies
    simulation = Simulation(model, step=round(2 * np.pi / frequency / _STEPS_A_PERIOD))
    simulation.advance((periods - 2) * _STEPS_A_PERIOD)
    before, tide = simulation.energy_budget(), np.zeros(len(mesh), dtype=complex)
    for _ in range(2 * _STEPS_A_PERIOD):
        simulation.advance()
        tide += model.sea_level * np.exp(-1j * frequency * model.state.time) / _STEPS_A_PERIOD
    power = (simulation.energy_budget()["tides"] - before["tides"]) * frequency / (4 * np.pi)

    on_nodes = to_nodes(mesh, tide.real) + 1j * to_nodes(mesh, tide.imag)
    places, senses = _amphidromes(mesh, on_nodes)
    for name, (*place, sense) in list(_AMPHIDROMES.items())[: None if full else 1]:
        distance = np.degrees(arc(places[senses == sense], to_xyz(*place)).min())
        yield Check(f"{name}: degrees to an amphidrome of the same sense", distance, high=10)
    deep = model.grid.floor > 1000
    size = np.sqrt(np.average(abs(tide[deep]) ** 2 / 2, weights=mesh.area[deep]))
    yield Check("rms height of the deep ocean (m); observed 0.27", size, 0.18, 0.36)
    yield Check("work of the tidal potential (TW); observed 2.4", power / 1e12, 1.5, 3.5)
    yield Check(
        "residual of the energy budget",
        simulation.diagnostics()["energy_budget_residual"],
        high=1e-4,
    )

    with picture(path, 11, 6.4) as figure:
        view, axes = SphereMap.world(mesh, 1100 if full else 500), figure.subplots()
        image = view.pixels.linear(on_nodes.real) + 1j * view.pixels.linear(on_nodes.imag)
        title = "M2: amplitude, and lines of equal phase 30° apart. Rings are known amphidromes"
        view.shade(axes, abs(image), title, "m", cm.amp, Normalize(0, 1.2))
        for turn in np.exp(1j * np.radians(np.arange(0, 180, 30))):
            view.contour(axes, (image * turn).imag, np.zeros(1))
        view.ring(axes, *np.transpose([each[:2] for each in _AMPHIDROMES.values()]))
