"""Fields on a map.

Each pixel looks up its own triangle on the sphere, so nothing can streak across the date line or
a pole.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize, to_rgba
from pyproj import Proj

from lonlat.arrays import Floats
from lonlat.sphere import arc, normalised, to_lonlat, to_xyz
from meshgen import Mesh
from meshgen.locate import Located
from stuhne.pictures.style import LAND, degrees

#: The edge of the world map runs through Africa, which leaves each ocean whole.
_CENTRAL_LONGITUDE = 205


class Map:
    """A mesh seen in a projection of the unit sphere, out to a half width and a half height."""

    def __init__(self, mesh: Mesh, projection: Proj, half: tuple[float, float], pixels: int):
        self._projection, self._half = projection, half
        rows = round(pixels * half[1] / half[0])
        self._x, self._y = (
            size * ((2 * np.arange(count) + 1) / count - 1)
            for size, count in zip(half, (pixels, rows), strict=True)
        )
        x, y = np.meshgrid(self._x, self._y)
        longitude, latitude = projection(x, y, inverse=True)
        self._on_globe = abs(projection(longitude, latitude)[0] - x) < 1e-5
        self._lonlat = np.where(self._on_globe, [longitude, latitude], np.nan)
        self.pixels = Located(mesh, to_xyz(*self._lonlat))
        self._sea = np.isfinite(self.pixels.flat(np.zeros(len(mesh))))

    @classmethod
    def world(cls, mesh: Mesh, pixels: int = 1200) -> "Map":
        projection = Proj(proj="eqearth", lon_0=_CENTRAL_LONGITUDE, R=1)
        return cls(mesh, projection, (2.72, 1.325), pixels)

    @classmethod
    def around(
        cls, mesh: Mesh, longitude: float, latitude: float, radius: float, pixels: int = 700
    ) -> "Map":
        """An equal-area view out to a radius in degrees."""
        half = 2 * np.sin(np.radians(radius) / 2)
        return cls(
            mesh, Proj(proj="laea", lon_0=longitude, lat_0=latitude, R=1), (half, half), pixels
        )

    @classmethod
    def fitting(cls, mesh: Mesh) -> "Map":
        """The world, unless the mesh is a good deal smaller."""
        middle = mesh.nodes.mean(axis=0)
        if np.linalg.norm(middle) > 0.5:
            radius = np.degrees(arc(mesh.nodes, normalised(middle)).max())
            if radius < 75:
                longitude, latitude = to_lonlat(middle)
                return cls.around(mesh, float(longitude), float(latitude), 1.03 * radius, 900)
        return cls.world(mesh)

    def shade(
        self, axes: Axes, image: Floats, title: str, label: str, colours: Colormap, norm: Normalize
    ) -> None:
        """Draw an image from :attr:`pixels`, with land, coasts, a graticule and a colour bar."""
        width, height = self._half
        scale = ScalarMappable(norm, colours)
        coloured = scale.to_rgba(np.ma.masked_invalid(image), bytes=True)
        coloured[np.isnan(image) & self._on_globe] = np.multiply(to_rgba(LAND), 255)
        axes.imshow(coloured, extent=(-width, width, -height, height), origin="lower")
        for region in self._sea, self._on_globe:
            if not region.all():
                axes.contour(self._x, self._y, region, [0.5], colors="0.25", linewidths=0.35)
        self._graticule(axes)
        axes.set(title=title, xlim=(-width, width), ylim=(-height, height))
        axes.set_axis_off()
        bar = axes.figure.colorbar(
            scale,
            ax=axes,
            label=label,
            location="bottom",
            shrink=0.6,
            aspect=40,
            pad=0.04,
            extend="both",
        )
        bar.minorticks_off()

    def contour(self, axes: Axes, image: Floats, levels: Floats) -> None:
        axes.contour(self._x, self._y, image, levels, colors="0.15", linewidths=0.35)

    def arrows(self, axes: Axes, east: Floats, north: Floats, colour: str, count: int = 85) -> None:
        """Directions of a flow that is given as two images, where it is not too weak to matter."""
        stride = max(self._x.size // count, 1)
        some = np.s_[stride // 2 :: stride, stride // 2 :: stride]
        (longitude, latitude), east, north = self._lonlat[:, *some], east[some], north[some]
        speed = np.hypot(east, north)
        if not (speed > 0).any():
            return
        shown = speed > 0.08 * np.nanpercentile(speed, 99)
        longitude, latitude, nudge = longitude[shown], latitude[shown], 1e-4 / speed[shown]
        start = np.array(self._projection(longitude, latitude))
        onward = longitude + nudge * east[shown] / np.cos(np.radians(latitude))
        step = self._projection(onward, latitude + nudge * north[shown]) - start
        step /= np.hypot(*step)
        axes.quiver(
            *start,
            *step,
            color=colour,
            pivot="mid",
            scale=1.3 * count,
            width=0.075 / count,
            headwidth=5,
        )

    def _graticule(self, axes: Axes) -> None:
        line: Any = {"color": "0.4", "linewidth": 0.25, "alpha": 0.6}
        whole = self._half[0] > 2
        along = np.linspace(-1, 1, 361)
        for latitude in -60, -30, 0, 30, 60:
            x, y = self._projection(_CENTRAL_LONGITUDE + 179.99 * along, latitude + 0 * along)
            axes.plot(x, y, **line)
            if whole:
                axes.text(
                    x[0] - 0.06, y[0], degrees(latitude, "N", "S"), ha="right", va="center", size=7
                )
        for longitude in range(0, 360, 60):
            x, y = self._projection(longitude + 0 * along, 90 * along)
            axes.plot(x, y, **line)
            if whole:
                axes.text(
                    x[0], y[0] - 0.04, degrees(longitude, "E", "W"), ha="center", va="top", size=7
                )
