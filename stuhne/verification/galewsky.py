"""The barotropically unstable jet of Galewsky et al. (2004)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize
from scipy.integrate import cumulative_trapezoid

from lonlat.sphere import EARTH_RADIUS, EARTH_ROTATION
from meshgen.locate import Located
from stuhne import BiharmonicViscosity, icosahedral_mesh, shallow_water
from stuhne.constants import GRAVITY
from stuhne.operators.vorticity import Vorticity
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near
from stuhne.verification.spectral_model import SpectralLayer
from stuhne.verification.tools import plain_steps
from stuhne_base.arrays import Floats


class _Jet:
    """The initial state: a balanced zonal jet, and a bump in its surface. Angles are in degrees."""

    depth = 1e4

    def __init__(self) -> None:
        self._line = line = np.linspace(-np.pi / 2, np.pi / 2, 4001)
        south, north = np.pi / 7, np.pi / 2 - np.pi / 7
        inside = np.minimum((line - south) * (line - north), -1e-9)
        self._speed = speed = 80 * np.exp(1 / inside + 4 / (north - south) ** 2)
        turning = 2 * EARTH_ROTATION * np.sin(line) + np.tan(line) * speed / EARTH_RADIUS
        self._height, self._psi = -EARTH_RADIUS * cumulative_trapezoid(
            [turning * speed / GRAVITY, speed], line, initial=0
        )
        self._height -= np.average(self._height, weights=np.cos(line))

    def east(self, latitude: Floats) -> Floats:
        """The eastward velocity, in m/s."""
        return np.interp(np.radians(latitude), self._line, self._speed)

    def streamfunction(self, longitude: Floats, latitude: Floats) -> Floats:
        """The streamfunction, in m²/s."""
        return np.interp(np.radians(latitude), self._line, self._psi)

    def sea_level(self, longitude: Floats, latitude: Floats) -> Floats:
        """The balanced sea level plus the bump, in metres."""
        x, y = np.radians(longitude), np.radians(latitude)
        bump = 120 * np.cos(y) * np.exp(-((3 * x) ** 2) - (15 * (np.pi / 4 - y)) ** 2)
        return np.asarray(np.interp(y, self._line, self._height) + bump)


def galewsky(full: bool, path: Path) -> Iterator[Check]:
    """The unstable jet, against a spectral solution.

    A bump on it sends out gravity waves within hours, and rolls the jet up after days.
    """
    level, step, hours, degree = (6, 900, 144, 85) if full else (4, 1800, 12, 42)
    jet, viscosity, exact = _Jet(), 1e14, SpectralLayer(degree)
    exact.set(jet.east(exact.latitude), jet.depth + jet.sea_level(exact.longitude, exact.latitude))
    mesh = icosahedral_mesh(level)
    model = shallow_water(mesh, jet.depth, biharmonic=BiharmonicViscosity(viscosity=viscosity))
    model.set(sea_level=jet.sea_level, streamfunction=jet.streamfunction)
    simulation, points = plain_steps(model, step, 1e-6), Located(mesh, exact.points)

    simulation.advance(4 * 3600 // step)
    exact.advance(4 * 3600, viscosity)
    for name, extreme, margin in ("least", np.min, 0.005), ("greatest", np.max, 0.002):
        found = jet.depth + extreme(model.sea_level)
        yield near(f"{name} depth after 4 h (m)", found, float(extreme(exact.surface)), margin)

    simulation.advance((hours - 4) * 3600 // step)
    exact.advance((hours - 4) * 3600, viscosity)
    vorticity = points.linear(Vorticity(model.grid, no_slip=False)(model.state.velocity)[:, 0])
    error = exact.rms(vorticity - exact.vorticity) / exact.rms(exact.vorticity)
    # By day 6 the instability has grown from the mesh's own errors too, so this is only reported.
    yield Check(f"ℓ₂ error of the vorticity after {hours} h", error, high=np.inf if full else 0.3)
    for name, extreme in ("least", np.min), ("greatest", np.max):
        expected = 1e5 * float(extreme(exact.vorticity))
        yield near(
            f"{name} vorticity at the end (1e-5/s)", 1e5 * extreme(vorticity), expected, 0.25
        )
    residual = simulation.diagnostics()["energy_budget_residual"]
    yield Check("residual of the energy budget", residual, high=1e-3 if full else 1e-4)
    with picture(path, 11, 5) as figure:
        fields = {"The model": vorticity, f"Spectral, to degree {degree}": exact.vorticity}
        for axes, (name, field) in zip(figure.subplots(2), fields.items(), strict=True):
            place, norm = (exact.longitude, exact.latitude), Normalize(-12, 12)
            image = axes.pcolormesh(*place, 1e5 * field, cmap=cm.balance, norm=norm)
            axes.set(title=f"{name}: vorticity after {hours} h", ylim=(15, 75), ylabel="°N")
        axes.set_xlabel("°E")
        figure.colorbar(image, ax=figure.axes, label="1e-5/s", extend="both", aspect=30, pad=0.02)
