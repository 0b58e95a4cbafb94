"""How long the edges should be, from place to place."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field as Declare
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from bathymetry import Bathymetry
from bathymetry.coast import Shore
from bathymetry.straits import Place
from lonlat.field import Field
from lonlat.sphere import (
    EARTH_RADIUS,
    EARTH_ROTATION,
    Box,
    arc,
    in_box,
    in_polygon,
    to_lonlat,
    to_xyz,
)
from meshgen.memory import require_room_to_mesh
from stuhne_base.arrays import Flags, Floats, Integers
from stuhne_base.errors import InputError
from stuhne_base.options import Length, Options, Unit, option, to_metres

_METRES_PER_DEGREE = np.radians(EARTH_RADIUS)
#: The raster of sizes has at most this many rows or columns.
_MOST_POINTS = 1080


class Rule(Options):
    """Asks for shorter edges somewhere."""

    spacing: Length = option("60 km", "The shortest edge that it asks for.", gt=0)

    @abstractmethod
    def sizes(self, longitude: Floats, latitude: Floats, bathymetry: Bathymetry) -> Floats:
        """On a raster ``[row, column]``, in metres; infinite where it asks for nothing."""

    def _where(self, inside: Flags, corners: Floats, longitude: Floats, latitude: Floats) -> Floats:
        """The spacing inside a region, and at its corners, so that a small one is never missed."""
        sizes = np.where(inside, self.spacing, np.inf)
        points = to_xyz(longitude, latitude)
        for corner in corners:
            sizes.flat[np.argmax(points @ corner)] = self.spacing
        return sizes


class InBox(Rule):
    """One spacing inside a box."""

    kind: Literal["box"] = "box"
    box: Box = option((-80, 0, 20, 50), "West, east, south and north, in degrees.")

    def sizes(self, longitude: Floats, latitude: Floats, bathymetry: Bathymetry) -> Floats:
        inside = in_box(self.box, longitude, latitude)
        return self._where(inside, to_xyz(self.box[:2], self.box[2:]), longitude, latitude)


class InPolygon(Rule):
    """One spacing inside a polygon whose sides are straight in longitude and latitude."""

    kind: Literal["polygon"] = "polygon"
    points: tuple[Place, ...] = option(
        ((-80, 20), (0, 20), (-40, 50)), "Its corners as [longitude, latitude].", min_length=3
    )

    def sizes(self, longitude: Floats, latitude: Floats, bathymetry: Bathymetry) -> Floats:
        x, y = np.transpose(self.points)
        x = np.unwrap(x, period=360)
        shifted = (longitude - x.min()) % 360 + x.min()
        inside = in_polygon(list(zip(x, y, strict=True)), shifted, latitude)
        return self._where(inside, to_xyz(x, y), longitude, latitude)


class NearCoast(Rule):
    """One spacing out to a distance from the coast."""

    kind: Literal["coast"] = "coast"
    distance: Length = option("100 km", "From the nearest land.", ge=0)

    def sizes(self, longitude: Floats, latitude: Floats, bathymetry: Bathymetry) -> Floats:
        reach = max(self.distance, 0.75 * _METRES_PER_DEGREE * (latitude[1, 0] - latitude[0, 0]))
        near = Shore(bathymetry.relief()).distance(to_xyz(longitude, latitude), reach) <= reach
        return np.where(near, self.spacing, np.inf)


class OnSlopes(Rule):
    """Edges over which the depth changes by no more than a fraction of itself."""

    kind: Literal["slope"] = "slope"
    change: float = option(0.3, "The fraction.", gt=0)

    def sizes(self, longitude: Floats, latitude: Floats, bathymetry: Bathymetry) -> Floats:
        relief, reach = bathymetry.relief(), 0.5 * self.spacing / _METRES_PER_DEGREE
        across = reach / np.maximum(np.cos(np.radians(latitude)), 0.05)
        west, east, south, north = (
            np.maximum(-relief.sample_within(longitude + x, latitude + y), 0)
            for x, y in ((-across, 0), (across, 0), (0, -reach), (0, reach))
        )
        depth, rise = (west + east + south + north) / 4, np.hypot(east - west, north - south)
        sizes = np.divide(self.change * depth, rise, out=np.full_like(rise, np.inf), where=rise > 0)
        return self.spacing * np.maximum(sizes, 1)


class RossbyRadius(Rule):
    """Edges in proportion to the radius of deformation, c / √(f² + 2βc)."""

    kind: Literal["rossby-radius"] = "rossby-radius"
    factor: float = option(2.0, "Edge length over the radius.", gt=0)
    wave_speed: Annotated[float, Unit("m/s")] = option(2.5, "c.", gt=0)

    def sizes(self, longitude: Floats, latitude: Floats, bathymetry: Bathymetry) -> Floats:
        coriolis = 2 * EARTH_ROTATION * np.sin(np.radians(latitude))
        beta = 2 * EARTH_ROTATION * np.cos(np.radians(latitude)) / EARTH_RADIUS
        radius = self.wave_speed / np.sqrt(coriolis**2 + 2 * beta * self.wave_speed)
        return np.maximum(self.factor * radius, self.spacing)


AnyRule = Annotated[
    InBox | InPolygon | NearCoast | OnSlopes | RossbyRadius, Declare(discriminator="kind")
]


class Sizes:
    """The least of a uniform ``spacing`` and of some rules, growing by at most ``gradation``.

    A rule may also be a function from longitude and latitude to metres. Gradation is the growth of
    an edge per metre. The sizes are held on a raster, over the box of ``bathymetry`` if it has one.
    """

    def __init__(
        self,
        spacing: float | str,
        *rules: Rule | Callable[[Floats, Floats], Floats],
        gradation: float = 0.2,
        bathymetry: Bathymetry = Bathymetry(),
    ):
        self.spacing, self.bathymetry = to_metres(spacing, "The spacing"), bathymetry
        if not 0 < gradation <= 1:
            raise InputError(f"The gradation is {gradation}. Give one above 0 and at most 1.")
        west, east, south, north = bathymetry.box or (0, 360, -90, 90)
        across = (east - west) % 360 or 360
        finest = min([self.spacing, *(getattr(rule, "spacing", 1) for rule in rules)])
        step = max(0.7 * finest / _METRES_PER_DEGREE, max(across, north - south) / _MOST_POINTS)
        columns, rows = (max(round(span / step), 4) + 1 for span in (across, north - south))
        axes = np.linspace(west, west + across, columns), np.linspace(south, north, rows)
        longitude, latitude = np.meshgrid(*axes)

        sizes: Floats = np.full(latitude.shape, self.spacing)
        for rule in rules:
            if isinstance(rule, Rule):
                sizes = np.fmin(sizes, rule.sizes(longitude, latitude, bathymetry))
            else:
                sizes = np.minimum(sizes, rule((longitude + 180) % 360 - 180, latitude))
        if not (sizes > 0).all():
            raise InputError("A size function gave NaN or a length that is not positive. Mend it.")
        if rules:
            sizes = _limit(sizes, to_xyz(longitude, latitude), gradation, across == 360)
        self.raster = Field("the sizes", *axes, sizes)

        box_area = _METRES_PER_DEGREE**2 * across * (north - south) * np.cos(np.radians(latitude))
        #: About how many would cover the raster, land and all.
        self.triangles = float(np.mean(box_area / (np.sqrt(3) / 4 * sizes**2)))
        require_room_to_mesh(self.triangles, "Give a longer spacing, with its unit, as in 240km.")

    def __call__(self, points: Floats) -> Floats:
        """At unit vectors, in metres. Beyond the raster, as at its rim."""
        return self.raster.sample_within(*to_lonlat(points))


def _limit(sizes: Floats, points: Floats, gradation: float, wraps: bool) -> Floats:
    """The least of size plus gradation times distance, over all points: a shortest path."""
    index = np.arange(sizes.size).reshape(sizes.shape)
    steps: Sequence[tuple[Integers, Integers]] = [
        (index[:, :-1], index[:, 1:]),
        (index[:-1], index[1:]),
        (index[:-1, :-1], index[1:, 1:]),
        (index[:-1, 1:], index[1:, :-1]),
        *[(index[:, 0], index[:, -1])] * wraps,
    ]
    start, end = (np.concatenate([pair[side].ravel() for pair in steps]) for side in (0, 1))
    cost = gradation * EARTH_RADIUS * arc(*points.reshape(-1, 3)[[start, end]]) + 1e-9
    source = np.full(sizes.size, sizes.size)
    graph = sparse.csr_array(
        (np.append(cost, sizes), (np.append(start, source), np.append(end, index))),
        shape=(sizes.size + 1,) * 2,
    )
    return np.asarray(dijkstra(graph, directed=False, indices=sizes.size)[:-1].reshape(sizes.shape))
