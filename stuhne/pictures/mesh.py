"""Maps of a mesh's quality."""

from pathlib import Path

import numpy as np
from cmocean import cm
from matplotlib.colors import Normalize

from meshgen import Mesh
from meshgen.optimise import LEAST_RATIO
from meshgen.quality import measures
from stuhne.pictures.maps import fitting_map
from stuhne.pictures.style import picture


def draw_quality(mesh: Mesh, path: Path) -> None:
    """Draw four maps of a mesh: its triangles, edge lengths, least angles and least d/ℓ."""
    view, each = fitting_map(mesh), measures(mesh)
    sizes = Normalize(0.9 * each["edge_km"].min(), 1.1 * each["edge_km"].max())
    with picture(path, 13, 9) as figure:
        outline, size, angle, ratio = figure.subplots(2, 2).flat
        # Any colouring in which neighbours differ shows the triangles.
        shades = view.pixels.flat(np.arange(len(mesh)) * 0.618034 % 1)
        view.shade(outline, shades, f"{len(mesh):,} triangles", "", cm.ice, Normalize(-1, 1.3))
        outline.figure.axes[-1].set_visible(False)
        for axes, name, title, label, colours, norm in [
            (size, "edge_km", "Mean edge", "km", cm.haline, sizes),
            (angle, "angle", "Least angle", "degrees", cm.matter_r, Normalize(15, 60)),
            (
                ratio,
                "d_over_l",
                "Least d/ℓ",
                f"ringed below {LEAST_RATIO}",
                cm.matter_r,
                Normalize(0, 0.6),
            ),
        ]:
            view.shade(
                axes, view.pixels.flat(np.minimum(each[name], 1e9)), title, label, colours, norm
            )
        view.ring(ratio, *(axis[each["d_over_l"] < LEAST_RATIO] for axis in mesh.coordinates))
