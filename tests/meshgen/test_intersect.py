import numpy as np
import pytest

import stuhne
from meshgen.intersect import intersect

TURN = np.array([[1, 0, 0], [0, 0.8, 0.6], [0, -0.6, 0.8]])
COARSE, FINE = stuhne.icosahedral_mesh(1), stuhne.icosahedral_mesh(3)


@pytest.mark.parametrize(
    "meshes",
    [
        (COARSE, COARSE),
        (COARSE, FINE),
        (stuhne.Mesh(FINE.nodes @ TURN, FINE.triangles), COARSE),
        [stuhne.rectangular_mesh(8e5, 6e5, spacing, "xy") for spacing in (1e5, 7e4)],
    ],
    ids=["same", "nested", "turned", "periodic"],
)
def test_the_pieces_fill_each_triangle_of_both_meshes(meshes):
    pieces = intersect(*meshes)
    for mesh, owners in zip(meshes, (pieces.first, pieces.second), strict=True):
        assert np.bincount(owners, pieces.area) == pytest.approx(mesh.area, rel=1e-9)
