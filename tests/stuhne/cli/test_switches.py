"""What `--set` does to a named run that has an atmosphere and ice."""

import pytest

import stuhne
from stuhne.settings import read_settings


def test_a_piece_is_switched_on_and_off_by_a_word():
    physics = read_settings("global-climate", ["physics.sea_ice=off", "physics.tides=on"]).physics
    assert (physics.sea_ice, physics.tides) == (None, stuhne.Tides())
    with pytest.raises(stuhne.InputError, match="sea_ice"):
        read_settings("global-climate", ["physics.sea_ice=perhaps"])


@pytest.mark.parametrize("change", ["value=10", "varies=true", "piston_velocity=1e-5"])
def test_a_target_or_a_rate_of_temperature_still_acts_on_global_climate(change):
    changes = [f"forcing.restoring.temperature.{change}"]
    restoring = read_settings("global-climate", changes).forcing.restoring
    assert restoring.rates(1, "temperature")[0] + restoring.piston_velocity("temperature") > 0


def test_hosing_has_the_physics_of_global_climate():
    hosing, climate = read_settings("hosing"), read_settings("global-climate")
    assert hosing.physics == climate.physics
    assert hosing.forcing.model_copy(update={"hosing": None}) == climate.forcing
