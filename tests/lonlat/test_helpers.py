import numpy as np
import pytest

from lonlat.fill import fill_gaps
from lonlat.sphere import crossings, to_xyz
from stuhne_base.units import parse_quantity


def test_gaps_fill_linearly_along_links_and_not_across_breaks():
    values = np.array([0, np.nan, np.nan, 3, np.nan, np.nan])
    filled = fill_gaps(values, np.array([[0, 1], [1, 2], [2, 3], [4, 5]]))
    assert filled == pytest.approx([0, 1, 2, 3, np.nan, np.nan], nan_ok=True)


def test_crossings_have_a_sign_and_stop_at_the_ends_of_the_track():
    northward = to_xyz(180, [-10, 0, 10])
    latitudes = [5, 0, 5, 20, 5]
    starts, ends = (
        to_xyz([179, 179, -179, 179, -1], latitudes),
        to_xyz([-179, -179, 179, -179, 1], latitudes),
    )
    assert crossings(northward, starts, ends).tolist() == [1, 1, -1, 0, 0]


@pytest.mark.parametrize(
    ("text", "units", "value"),
    [
        ("6h", "s", 21600),
        ("6H", "s", 21600),
        (" 6 hours ", "s", 21600),
        ("5y", "s", 5 * 365 * 86400),
        ("1.5d", "s", 129600),
        ("6 cm/s", "m/s", 0.06),
        ("49 cm2/s", "m2/s", 0.0049),
        ("1e-4", "m/s", 1e-4),
    ],
)
def test_quantities(text, units, value):
    assert parse_quantity(text, units) == pytest.approx(value)
