"""Which of the embedded straits a relief keeps."""

import numpy as np
import pytest
from oceans import shared
from reliefs import glacial, supercontinent, today_but, write_relief

from bathymetry.straits import EMBEDDED_STRAITS, read_straits
from bathymetry.today import height_today
from stuhne import Bathymetry, icosahedral_mesh

ALL = [each.name for each in read_straits(EMBEDDED_STRAITS) if not each.inland_sea]
PANAMA = "Panama and Central America"


def left_out(path, **settings):
    kept = [each.name for each in Bathymetry(file=path, **settings).passages()]
    return [name for name in ALL if name not in kept]


def model_floor(lon, lat):
    """As a coarse model has it: land is masked, with the shelves, the Arctic and small seas."""
    height = height_today(lon, lat)
    masked = (height > -300) | (lat > 78) | ((abs(lon - 17) < 23) & (abs(lat - 38) < 9))
    return np.where(masked, 0, height)


@pytest.mark.parametrize(
    ("height", "step", "lost"),
    [
        *[(height_today, step, []) for step in (0.5, 1, 2, 3, 5)],
        (lambda lon, lat: np.where(height_today(lon, lat) < 0, -4000, 100), 2, []),
        (model_floor, 4, []),
        (glacial, 0.5, ["Bering"]),
        (glacial, 1, ["Bering"]),
        (lambda lon, lat: np.minimum(glacial(lon, lat), 0), 1, ["Bering"]),
        (today_but(-81, -78, 7, 11, -200), 0.5, [PANAMA]),
        (today_but(-86, -76, 6, 12, -2000), 2, [PANAMA]),
        (today_but(-7, -3, 34, 38, 200), 0.5, ["Gibraltar"]),
        (supercontinent, 2, ALL),
        (lambda lon, lat: np.minimum(supercontinent(lon, lat), 0), 4, ALL),
        (lambda lon, lat: height_today(lon + 40, lat), 1, ALL),
        (lambda lon, lat: -4000 + 0 * lon, 2, ALL),
    ],
)
def test_a_relief_loses_just_the_straits_that_have_changed(tmp_path, height, step, lost):
    assert left_out(write_relief(tmp_path / "f.nc", height, step)) == lost


def test_a_regional_file_is_judged_where_it_lies(tmp_path):
    box = (-12, 4, 32, 40)
    assert left_out(write_relief(tmp_path / "f.nc", height_today, 0.25, box)) == []
    bowl = write_relief(tmp_path / "g.nc", lambda lon, lat: 20 * (lon + 4) ** 2 - 3000, 0.25, box)
    assert "Gibraltar" in left_out(bowl)


@pytest.mark.parametrize(
    "name",
    [
        *["grids/topo_global_30min_noaa", "grids/topo_global_etopo60_ferret", "twin/relief_4deg"],
        *["grids/topo_etopo5_bermuda_xyz", "grids/topo_hawaii_km_packed"],
        "grids/ts_levitus_4deg_mitgcm",
    ],
)
def test_published_relief_keeps_every_strait(name):
    assert left_out(shared(f"{name}.nc")) == []


def test_the_shared_supercontinent_is_not_edited():
    path, corners = shared("cases/supercontinent.nc"), icosahedral_mesh(3).corners
    unedited = Bathymetry(file=path, edit_straits=False)(corners)
    assert np.array_equal(Bathymetry(file=path)(corners), unedited)


def test_straits_that_are_asked_for_are_cut_into_any_relief(tmp_path):
    path = write_relief(tmp_path / "f.nc", supercontinent, 2)
    assert left_out(path, edit_straits="always") == left_out(path, straits=EMBEDDED_STRAITS) == []
