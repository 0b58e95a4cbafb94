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
    """The products of real matrices and complex ``[field, order, ...]``, one for each order."""
    columns = np.ascontiguousarray(np.moveaxis(vectors, 0, -1)).view(float)
    return np.moveaxis((matrices @ columns).view(complex), -1, 0)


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

    def _to_grid(self, matrices: Floats, *harmonics: Floats) -> Floats:
        waves = _multiply(matrices.mT, np.array(harmonics)).mT
        return np.asarray(fft.irfft(waves, self.longitude.shape[1], norm="forward"))

    def _to_harmonics(self, matrices: Floats, *fields: Floats) -> Floats:
        waves = fft.rfft(np.array(fields), norm="forward")[..., : len(self._im)].mT
        return _multiply(matrices, self.weights * waves)

    def _curls_and_divergences(self, u: Floats, v: Floats) -> tuple[Any, Any]:
        """Those of several vectors, ``[vector, latitude, longitude]``."""
        parts = np.concatenate([u, v]) / (EARTH_RADIUS * self._cosine)
        (pu, pv), (hu, hv) = (
            np.split(self._to_harmonics(m, *parts), 2) for m in (self._p, self._h)
        )
        return self._im * pv + hu, self._im * pu - hv

    def set(self, east: Floats, surface: Floats, floor: Floats | float = 0.0) -> None:
        """Set the state: a zonal flow, and the heights of the surface and the floor."""
        self._floor, heights = self._to_harmonics(self._p, floor + 0 * east, surface)
        curl, divergence = self._curls_and_divergences(east[None], 0 * east[None])
        self._state = np.array([curl[0], divergence[0], heights])

    @property
    def vorticity(self) -> Floats:
        """The relative vorticity, in 1/s."""
        return np.asarray(self._to_grid(self._p, self._state[0])[0])

    def vorticity_of(self, coarser: "SpectralLayer") -> Floats:
        """That of a layer of lower degree, on this one's grid."""
        harmonics = np.pad(coarser._state[0], (0, len(self._im) - len(coarser._im)))
        return np.asarray(self._to_grid(self._p, harmonics)[0])

    @property
    def surface(self) -> Floats:
        """The height of the surface, in metres."""
        return np.asarray(self._to_grid(self._p, self._state[2])[0])

    def _tendency(self, state: Floats) -> Floats:
        """The tendencies of the harmonics of vorticity ζ, divergence δ and surface height η.

        ∂ζ/∂t = −∇·((ζ + f)u)
        ∂δ/∂t = k·∇×((ζ + f)u) − ∇²(½|u|² + gη)
        ∂η/∂t = −∇·(hu),    for a depth h
        """
        psi, chi = state[:2] / np.where(self._laplacian, self._laplacian, np.inf)
        scalars = self._im * chi, self._im * psi, state[0], state[2] - self._floor
        u, v, vorticity, depth = self._to_grid(self._p, *scalars)
        of_psi, of_chi = self._to_grid(self._h, psi, chi)
        u, v = (each / (EARTH_RADIUS * self._cosine) for each in (u - of_psi, v + of_chi))
        carried = np.array([vorticity + 2 * EARTH_ROTATION * self.points[..., 2], depth])
        curls, divergences = self._curls_and_divergences(carried * u, carried * v)
        head = self._to_harmonics(self._p, (u**2 + v**2) / 2)[0] + GRAVITY * state[2]
        return np.array([-divergences[0], curls[0] - self._laplacian * head, -divergences[1]])

    def advance(self, time: float, viscosity: float = 0.0) -> None:
        """Advance by a time in Runge–Kutta steps, with a biharmonic viscosity in m⁴/s."""
        fastest = np.sqrt(-GRAVITY * self.surface.max() * self._laplacian[-1])
        steps = int(np.ceil(time * fastest / 2))
        step = time / steps
        for _ in range(steps):
            self._state = runge_kutta(self._tendency, self._state, step)
            self._state[:2] *= np.exp(-viscosity * step * self._laplacian**2)
