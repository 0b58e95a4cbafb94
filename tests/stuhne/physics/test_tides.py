"""The tide of a real date, against the places of the Moon and the Sun; and harmonic analysis."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from oceans import aquaplanet

import stuhne
from forcing.calendar import DAY, Clock
from lonlat.sphere import to_xyz
from stuhne.physics.surface.tides import CONSTITUENTS
from stuhne.verification.tools import bare_model

RADIUS = 6371e3
ALL = stuhne.Tides(constituents=list(CONSTITUENTS), astronomical=True)


def days_since_2000(date):
    return (datetime.fromisoformat(date) - datetime(2000, 1, 1, 12)).total_seconds() / DAY


def overhead(days, longitude, latitude):
    """The point of the Earth that is under a place in the ecliptic's degrees, by sidereal time."""
    x, y, z = to_xyz(longitude, latitude).T
    tilted = (y + 1j * z) * np.exp(1j * np.radians(23.438))
    turned = (x + 1j * tilted.real) * np.exp(-1j * np.radians(280.4606 + 360.98564737 * days))
    return np.stack([turned.real, turned.imag, tilted.imag], axis=-1)


def bodies(days):
    """The mass in Earths, distance and direction of each, by the almanacs' short series."""
    centuries = days / 36525

    def waves(*terms):
        return sum(
            a * np.exp(1j * np.radians(start + rate * centuries)) for a, start, rate in terms
        )

    anomaly, evection, variation = (134.96, 477198.87), (100.74, 413335.35), (235.7, 890534.22)
    twice, of_sun = (269.93, 954397.74), (357.53, 35999.05)
    ahead = waves((6.289, *anomaly), (1.274, *evection), (0.658, *variation), (0.214, *twice))
    ahead += waves((-0.185, *of_sun), (-0.114, 186.54, 966404.04))
    north = waves((5.128, 93.27, 483202.02), (0.281, 228.24, 960400.89), (0.278, 41.69, -6003.15))
    north += waves((0.173, 142.43, 407332.21))
    nearer = waves((20905, *anomaly), (3699, *evection), (2956, *variation), (570, *twice))
    moon = overhead(days, 218.32 + 481267.881 * centuries + ahead.imag, north.imag)
    orbit = waves((1, *of_sun))
    longitude = 280.46 + 36000.77 * centuries + (1.915 * orbit + 0.02 * orbit**2).imag
    return [
        (0.0123, 1e3 * (385001 - nearer.real), moon),
        (332946, 1.496e11 * (1 - 0.0167 * orbit.real), overhead(days, longitude, 0 * days)),
    ]


def test_these_orbits_give_the_eclipse_of_2017():
    """It was greatest at 18:25:32 UT at 36.97°N 87.67°W, where parallax put the two in line."""
    place = RADIUS * to_xyz(-87.67, 36.97)
    lines = [
        d * way - place for _, d, way in bodies(np.array(days_since_2000("2017-08-21 18:25:32")))
    ]
    moon, sun = (each / np.linalg.norm(each) for each in lines)
    assert np.degrees(np.arccos(moon @ sun)) < 0.15


@pytest.mark.parametrize("start", ["1967-03-05 07:30:00", "2009-01-01", "2013-10-20"])
def test_each_constituent_has_the_size_and_phase_that_the_moon_and_the_sun_give_it(start):
    """Four years about each date: the Moon's node is near 0°, 270° and 180° in their middles."""
    mesh, times = stuhne.icosahedral_mesh(0), np.arange(0, 4 * 365.25 * DAY, 4 * 3600.0)
    height = sum(
        (mass * RADIUS**4 / distance**3)[:, None] * (1.5 * (way @ mesh.centres.T) ** 2 - 0.5)
        for mass, distance, way in bodies(days_since_2000(start) + times / DAY)
    )
    on_rigid_earth = ALL.amplitudes(mesh) / [[each.elasticity] for each in CONSTITUENTS.values()]
    ours = np.real(ALL.phasors(Clock(start, "standard"), times) @ on_rigid_earth)
    filters = np.hanning(times.size) * np.exp(-1j * np.outer(ALL.frequencies, times))
    for name, found, exact in zip(CONSTITUENTS, filters @ ours, filters @ height, strict=True):
        assert abs(found - exact).max() < 0.015 * abs(exact).max(), name


def tidal_model(**settings):
    tides = stuhne.Tides(constituents=["M2", "K1", "O1"], **settings)
    return bare_model(aquaplanet(1), free_surface=stuhne.LinearFreeSurface(), tides=tides)


def test_a_run_gets_the_tide_of_its_date_wherever_its_clock_began():
    def height(clock, time):
        model.clock = clock
        return model.assembly.processes["physics.tides"].surface_height(time)

    model, february = tidal_model(astronomical=True), Clock("2020-02-01", "standard")
    march = height(Clock("2020-03-01 06:00:00", "standard"), 0)
    assert abs(march - height(february, 0)).max() > 0.05
    assert height(february, 29.25 * DAY) == pytest.approx(march, abs=1e-7)
    assert height(replace(february, offset=29 * DAY), DAY / 4) == pytest.approx(march, abs=1e-7)
    assert height(Clock("2020-02-17", "julian"), DAY / 4) == pytest.approx(march, abs=1e-7)


def test_by_default_the_tide_starts_high_at_greenwich_on_any_date():
    for clock in Clock(), Clock("2020-02-01", "standard"):
        assert stuhne.Tides(constituents=list(CONSTITUENTS)).phasors(clock, 0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("timing", "cause"),
    [({"calendar": "standard"}, "it has none"), ({"start": "2020-01-01"}, "the noleap calendar")],
)
def test_astronomical_tides_without_real_dates_are_refused(timing, cause):
    with pytest.raises(stuhne.InputError, match=f"physics.tides.astronomical .* {cause}"):
        stuhne.Simulation(tidal_model(astronomical=True), **timing)


@pytest.mark.parametrize("astronomical", [False, True])
def test_a_sea_that_follows_the_potential_late_has_the_lags_of_its_place_and_delay(astronomical):
    """The equilibrium tide goes west, so at 40°W it lags Greenwich by 80°, or 40° if diurnal."""
    tides, clock = tidal_model(astronomical=astronomical).tides, Clock("2015-06-01", "standard")
    times, west = np.arange(0, 15 * DAY, 7200), np.exp(-1j * np.radians([80, 40, 40]))
    heights = 7 + np.real(tides.phasors(clock, times - 3600) @ ([3, 2, 1] * west))
    sizes, lags = tides.analyse(clock, times, heights)
    assert sizes == pytest.approx([3, 2, 1], rel=1e-4)
    assert lags == pytest.approx([80 + 28.984, 40 + 15.041, 40 + 13.943], abs=2e-3)


@pytest.mark.parametrize(
    ("days", "more", "cause"),
    [
        (np.arange(0, 14, 0.1), 0, "14.8 days"),
        (np.arange(90), 0, "look like"),
        ([0, 99], 1, "each"),
    ],
)
def test_a_record_that_cannot_give_the_constants_is_refused(days, more, cause):
    with pytest.raises(stuhne.InputError, match=cause):
        stuhne.Tides(constituents=["M2", "S2"]).analyse(
            Clock(), np.multiply(days, DAY), np.zeros(len(days) + more)
        )
