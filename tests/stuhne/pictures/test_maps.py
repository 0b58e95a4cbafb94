"""Maps of the sphere."""

import numpy as np

import stuhne
from stuhne.pictures.maps import SphereMap


def test_maps_are_whole_across_the_date_line_and_the_poles():
    mesh = stuhne.icosahedral_mesh(3)
    for view in SphereMap.world(mesh, 300), SphereMap.around(mesh, 0, 90, 40, 100):
        image = view.pixels.linear(mesh.nodes[:, 0])
        assert np.isfinite(image).mean() > 0.8
        assert np.nanmax(abs(np.diff(image, axis=1))) < 0.05
