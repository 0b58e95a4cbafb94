"""Ideal age at 8° by the acceleration of ``stuhne equilibrate``, against thousands of plain years.

    python benchmarks/age.py    # a quarter of an hour

So that the plain run can reach its equilibrium, its ocean is restored at the surface. It has 12
levels, monthly steps and a diffusivity of 1e-4 m²/s. It exits with 1 if a target is missed.
"""

import sys
from collections.abc import Iterator

import numpy as np

from stuhne import Simulation
from stuhne.equilibrium.passive import PassiveSpinUp
from stuhne.settings import read_settings
from stuhne.verification.checks import TABLE_HEAD, Check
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
#: The plain run ends once a century changes its age by less than this share, rms.
AT_REST, STEPS_A_CENTURY = 1e-4, 1200


def distance(simulation: Simulation, age: Floats, other: Floats) -> float:
    """The rms difference of two ages, over the rms of the second."""
    integral = simulation.model.grid.integral
    return float(np.sqrt(integral((age - other) ** 2) / integral(other**2)))


def plain_centuries(simulation: Simulation) -> Iterator[Floats]:
    """The tracers at the end of each."""
    tracers = simulation.model.state.tracers
    for _ in range(100):
        before = tracers[2].copy()
        simulation.advance(STEPS_A_CENTURY)
        yield tracers.copy()
        if distance(simulation, before, tracers[2]) < AT_REST:
            return


def checks(simulation: Simulation, ages: list[Floats]) -> Iterator[Check]:
    """The acceleration starts from no age, in the plain run's last flow."""
    errors = [distance(simulation, each, ages[-1]) for each in ages]
    yield Check("years of the plain run", 100 * len(ages))
    yield Check("change of age in its last century", errors[-2], high=AT_REST)
    plain = 100 * (1 + next(i for i, error in enumerate(errors) if error < 0.01))
    yield Check("years in which it came within 1% of its end", plain)
    simulation.model.set(age=0)
    spin_up, years = PassiveSpinUp(simulation), 0
    while not spin_up.is_settled and years < plain:
        spin_up.advance()
        years += 1
    yield Check("stored years until the age has settled", years, high=plain / 10)
    error = distance(simulation, simulation.model.state.tracers[2], ages[-1])
    yield Check("its rms difference from the plain run's ÷ the rms age", error, high=0.01)


if __name__ == "__main__":
    ocean = read_settings("global-climate", OCEAN).simulation()
    found = list(checks(ocean, [tracers[2] for tracers in plain_centuries(ocean)]))
    print(TABLE_HEAD, *found, sep="\n")
    sys.exit(any(check.verdict == "MISS" for check in found))
