"""A spectral shallow-water model: the reference for cases that have no exact solution."""

from typing import Any

import numpy as np
from scipy import fft

from lonlat.sphere import EARTH_RADIUS, EARTH_ROTATION, to_xyz
from stuhne.constants import GRAVITY
from stuhne.verification.tools import runge_kutta
from stuhne_base.arrays import Floats


def _legendre(degree: int, sines: Floats) -> tuple[Floats, Floats]:
    """The orthonormal Legendre functions P and (1 − μ²) dP/dμ, as ``[order, degree, latitude]``."""
    m, n = np.ogrid[: degree + 1, : degree + 2]
    ratio = np.sqrt(np.maximum(n**2 - m**2, 0) / abs(4 * n**2 - 1))[..., None]
    p = np.zeros((degree + 1, degree + 3, sines.size))  # the last column stands for degree −1
    p[0, 0] = np.sqrt(0.5)
    for k in range(1, degree + 2):
        p[:k, k] = (sines * p[:k, k - 1] - ratio[:k, k - 1] * p[:k, k - 2]) / ratio[:k, k]
        if k <= degree:
            p[k, k] = np.sqrt((1 + 0.5 / k) * (1 - sines**2)) * p[k - 1, k - 1]
    kept = np.arange(degree + 1)
    lower, higher = ratio[:, kept] * p[:, kept - 1], ratio[:, kept + 1] * p[:, kept + 1]
    return np.ascontiguousarray(p[:, kept]), (kept[:, None] + 1) * lower - kept[:, None] * higher


def _multiply(matrices: Floats, vectors: Floats) -> Floats:
    """The products of real matrices and complex vectors, one for each order."""
    pairs = np.ascontiguousarray(vectors)[..., None].view(float)
    return np.asarray((matrices @ pairs).view(complex)[..., 0])


class SpectralLayer:
    """One shallow-water layer on the sphere, in spherical harmonics up to a degree.

    Fields are ``[latitude, longitude]``, on a Gaussian grid that leaves no aliasing.
    """

    def __init__(self, degree: int):
        rows = -(-(3 * degree + 1) // 2)
        sines, self.weights = np.polynomial.legendre.leggauss(rows)
        self.longitude, self.latitude = np.meshgrid(
            np.arange(-rows, rows) * 180 / rows, np.degrees(np.arcsin(sines))
        )
        self.points = to_xyz(self.longitude, self.latitude)
        self._p, self._h = _legendre(degree, sines)
        self._cosine = np.sqrt(1 - sines**2)[:, None]
        numbers = np.arange(degree + 1)
        self._im, self._laplacian = (
            1j * numbers[:, None],
            -numbers * (numbers + 1) / EARTH_RADIUS**2,
        )

    def rms(self, field: Floats) -> float:
        """The root mean square of a field over the sphere."""
        return float(np.sqrt(self.weights @ np.mean(field**2, axis=1) / 2))

    def _to_grid(self, matrices: Floats, harmonics: Floats) -> Floats:
        waves = _multiply(matrices.transpose(0, 2, 1), harmonics).T
        return np.asarray(fft.irfft(waves, self.longitude.shape[1], norm="forward"))

    def _to_harmonics(self, matrices: Floats, field: Floats) -> Floats:
        waves = fft.rfft(field, norm="forward")[:, : len(self._im)].T
        return _multiply(matrices, self.weights * waves)

    def _curl_and_divergence(self, u: Floats, v: Floats) -> tuple[Any, Any]:
        u, v = (each / (EARTH_RADIUS * self._cosine) for each in (u, v))
        return (
            self._im * self._to_harmonics(self._p, v) + self._to_harmonics(self._h, u),
            self._im * self._to_harmonics(self._p, u) - self._to_harmonics(self._h, v),
        )

    def set(self, east: Floats, surface: Floats, floor: Floats | float = 0.0) -> None:
        """Set the state: a zonal flow, and the heights of the surface and the floor."""
        self._floor = self._to_grid(self._p, self._to_harmonics(self._p, floor + 0 * east))
        heights = self._to_harmonics(self._p, surface)
        self._state = np.array([*self._curl_and_divergence(east, 0 * east), heights])

    @property
    def vorticity(self) -> Floats:
        """The relative vorticity, in 1/s."""
        return self._to_grid(self._p, self._state[0])

    @property
    def surface(self) -> Floats:
        """The height of the surface, in metres."""
        return self._to_grid(self._p, self._state[2])

    def _tendency(self, state: Floats) -> Floats:
        """The tendencies of the harmonics of vorticity ζ, divergence δ and surface height η.

        ∂ζ/∂t = −∇·((ζ + f)u)
        ∂δ/∂t = k·∇×((ζ + f)u) − ∇²(½|u|² + gη)
        ∂η/∂t = −∇·(hu),    for a depth h
        """
        psi, chi = state[:2] / np.where(self._laplacian, self._laplacian, np.inf)
        u = self._to_grid(self._p, self._im * chi) - self._to_grid(self._h, psi)
        v = self._to_grid(self._p, self._im * psi) + self._to_grid(self._h, chi)
        u, v = (each / (EARTH_RADIUS * self._cosine) for each in (u, v))
        absolute_vorticity = (
            self._to_grid(self._p, state[0]) + 2 * EARTH_ROTATION * self.points[..., 2]
        )
        depth = self._to_grid(self._p, state[2]) - self._floor
        curl, divergence = self._curl_and_divergence(absolute_vorticity * u, absolute_vorticity * v)
        head = self._to_harmonics(self._p, (u**2 + v**2) / 2) + GRAVITY * state[2]
        outflow = self._curl_and_divergence(depth * u, depth * v)[1]
        return np.array([-divergence, curl - self._laplacian * head, -outflow])

    def advance(self, time: float, viscosity: float = 0.0) -> None:
        """Advance by a time in Runge–Kutta steps, with a biharmonic viscosity in m⁴/s."""
        fastest = np.sqrt(-GRAVITY * self.surface.max() * self._laplacian[-1])
        steps = int(np.ceil(time * fastest / 1.5))
        step = time / steps
        for _ in range(steps):
            self._state = runge_kutta(self._tendency, self._state, step)
            self._state[:2] *= np.exp(-viscosity * step * self._laplacian**2)
