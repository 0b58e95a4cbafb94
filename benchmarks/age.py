"""Ideal age at 8° by the acceleration of ``stuhne equilibrate``, against thousands of plain years.

    python benchmarks/age.py    # a quarter of an hour

Both repeat one year of the flow, so that they have the same equilibrium. So that the plain years
can reach it, the ocean has 12 levels, monthly steps and a diffusivity of 1e-4 m²/s. It exits with 1
if a target is missed.
"""

import sys
from collections.abc import Iterator

import numpy as np

from stuhne.equilibrium.passive import PassiveSpinUp
from stuhne.settings import read_settings
from stuhne.verification.checks import Check, tabulate
from stuhne_base.arrays import Floats

OCEAN = [
    *("mesh.level=3", "time.step=730h", "solver.tolerance=1e-3", "tracers.age.kind=ideal-age"),
    "levels.interfaces=[0,50,120,220,400,700,1100,1600,2200,2900,3600,4400,5200]",
    *(f"physics.{name}=off" for name in ("sea_ice", "wind_mixing", "deep_mixing", "downslope")),
    *(f"forcing.{name}=off" for name in ("atmosphere", "runoff", "geothermal")),
    "physics.vertical_mixing={kind='constant', viscosity=1e-4, diffusivity=1e-4}",
    "physics.eddies={bounded=true}",
    "forcing.restoring={surface='60d', interior='off', temperature={varies=true}}",
]
#: The plain age nears its rest by e in about 800 years, so this many leave under 0.1%.
CENTURIES = 60


def checks() -> Iterator[Check]:
    simulation = read_settings("global-climate", OCEAN).simulation()
    simulation.advance(12 * 50)
    model, spin_up = simulation.model, PassiveSpinUp(simulation)
    age, integral = model.state.tracers[2], model.grid.integral

    def distance(one: Floats, other: Floats) -> float:
        return float(np.sqrt(integral((one - other) ** 2) / integral(other**2)))

    age[:], years = 0, 0
    while not spin_up.is_settled and years < 1000:
        spin_up.advance()
        years += 1
    accelerated, age[:] = age.copy(), 0
    misfits = []
    for _ in range(CENTURIES):
        for _ in range(100):
            spin_up.advance(accelerate=False)
        misfits.append(distance(accelerated, age))
    plain = 100 * (1 + sum(each >= 0.01 for each in misfits))
    yield Check("plain years until the two are within 1%", plain)
    yield Check("accelerated years until it has settled", years, high=plain / 10)
    yield Check("their rms difference at the end ÷ the rms age", misfits[-1], high=0.01)


if __name__ == "__main__":
    sys.exit(not tabulate(checks()))
