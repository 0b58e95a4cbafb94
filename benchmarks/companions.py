"""The costs of the method of averages and of slippery sacks, as JSON."""

import json
from time import perf_counter

from stuhne.companions.averages.method import MethodOfAverages
from stuhne.companions.base import Companion
from stuhne.companions.problems import Monopole, RossbyVortex
from stuhne.companions.sacks import SlipperySacks


def seconds_a_step(companion: Companion, steps: int) -> float:
    """The best of five."""
    times = []
    for _ in range(5):
        began = perf_counter()
        companion.advance(steps)
        times.append(perf_counter() - began)
    return min(times) / steps


def averages(**settings: object) -> float:
    """For a simulated second."""
    companion = MethodOfAverages(**settings).on(Monopole())
    return seconds_a_step(companion, 20) / companion.step


def sacks(points: int, overlap: int) -> tuple[int, float]:
    pile = SlipperySacks(points=points, overlap=overlap).on(RossbyVortex())
    return pile.volume.size, seconds_a_step(pile, 10)


if __name__ == "__main__":
    explicit = averages(scheme="explicit")
    costs = {f"M = {count}": averages(substeps=count) / explicit for count in (4, 8, 16)}
    costs["donor cell"] = averages(scheme="donor-cell") / explicit
    piles = [sacks(*each) for each in ((40, 4), (80, 8), (160, 8), (320, 8))]
    print(json.dumps({"averages": costs, "sacks": piles}))
