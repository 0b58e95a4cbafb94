"""The settings that describe a mesh."""

from collections.abc import Callable
from typing import Literal

from bathymetry import Bathymetry
from bathymetry.straits import Place
from lonlat.sphere import box_around
from meshgen.delaunay import delaunay_mesh
from meshgen.front import front_mesh
from meshgen.icosahedral import icosahedral_mesh, level_spacing
from meshgen.mesh import Mesh
from meshgen.planar import Periodic, rectangular_mesh
from meshgen.quadtree import quadtree_mesh
from meshgen.quality import import_mesh
from meshgen.sizes import AnyRule, Sizes
from stuhne_base.errors import InputError
from stuhne_base.options import InputFile, Length, Options, option


class Rectangle(Options):
    """A flat basin or channel, in place of the sphere."""

    length: Length = option(2e6, "Along x.", gt=0)
    width: Length = option(2e6, "Along y.", gt=0)
    spacing: Length = option(5e4, "The side of a triangle.", gt=0)
    periodic: Periodic = option("none", "The directions that have no walls.")


class Recipe(Options):
    """The triangles: generated, or read from `file`."""

    level: int = option(5, "Of the icosahedron: 5 is 2°, and each more halves that.", ge=0, le=15)
    spacing: Length | None = option(None, "The longest edge wanted, in place of the level.", gt=0)
    generator: Literal["quadtree", "front", "delaunay"] = option(
        "quadtree", "With nothing to refine, quadtree gives the icosahedral mesh."
    )
    gradation: float = option(0.2, "The most that edges grow, per metre.", gt=0, le=1)
    smallest_island: float = option(1.5, "In triangles, for front and delaunay.", ge=0.5)
    outline: tuple[Place, ...] | None = option(
        None, "For delaunay: a basin's [longitude, latitude] corners, in place of the real coast."
    )
    file: InputFile | None = option(None, "A mesh of ours, or of another model, which is repaired.")
    crs: str | None = option(
        None, "Of the file's coordinates: EPSG:28992, say, degrees or radians."
    )
    curved_edges: bool = option(False, "The paper's adjustment of irregular edges (its Fig. 3).")
    refine: tuple[AnyRule, ...] = ()
    rectangle: Rectangle | None = None

    def build(
        self, bathymetry: Bathymetry, expect: Callable[[float], None] = lambda triangles: None
    ) -> Mesh:
        """``expect`` is told about how many triangles will be sea, before they are made."""
        if (
            sum(map(bool, (self.file, self.rectangle, self.refine or self.generator != "quadtree")))
            > 1
        ):
            raise InputError(
                "mesh.file, mesh.rectangle and mesh.generator or mesh.refine exclude each other. "
                "Keep one of them."
            )
        if self.outline and self.generator != "delaunay":
            raise InputError("mesh.outline is for one generator. Set mesh.generator to delaunay.")
        sea = 1.0 if bathymetry.depth else 0.7
        if self.rectangle:
            expect(
                self.rectangle.length * self.rectangle.width / (0.433 * self.rectangle.spacing**2)
            )
            return rectangular_mesh(**dict(self.rectangle))
        if self.file:
            return import_mesh(self.file, self.crs)
        if self.generator == "quadtree" and not (self.refine or self.spacing):
            if bathymetry.box is None:
                expect(sea * 20 * 4**self.level)
            return icosahedral_mesh(self.level)

        spacing = self.spacing or float(level_spacing(self.level))
        if self.outline:
            bathymetry = bathymetry.model_copy(update={"box": box_around(self.outline)})
        sizes = Sizes(spacing, *self.refine, gradation=self.gradation, bathymetry=bathymetry)
        if not (bathymetry.box or self.outline):
            expect(sea * sizes.triangles)
        if self.generator == "delaunay":
            return delaunay_mesh(sizes, self.outline, self.smallest_island)
        return (
            front_mesh(sizes, self.smallest_island)
            if self.generator == "front"
            else quadtree_mesh(sizes)
        )
