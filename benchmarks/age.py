"""Ideal age at 8° by Anderson acceleration, against that of a plain run to equilibrium.

    python benchmarks/age.py [YEARS]

The plain run takes 6,000 years unless told otherwise, at twice the spin-up step. The accelerated
one starts from zero, in the year after the plain one's last. It exits with 1 if a target is missed.
"""

import sys

import numpy as np

from stuhne.equilibrium.passive import PassiveSpinUp
from stuhne.settings import read_settings
from stuhne.verification.checks import TABLE_HEAD, Check

RUN = "mesh.level=3", "time.step=14.6d", "tracers.age.kind=ideal-age"
STEPS_A_YEAR, EVERY = 25, 250

if __name__ == "__main__":
    simulation = read_settings("global-climate", RUN).simulation()
    model, grid, history = simulation.model, simulation.model.grid, []
    age, volume = model.array_of("age"), grid.integral(grid.wet)
    for year in range(EVERY, int((sys.argv[1:] or [6000])[0]) + 1, EVERY):
        simulation.advance(EVERY * STEPS_A_YEAR)
        history.append(age.copy())
        print(f"Year {year}: mean age {grid.integral(age) / volume:.1f}", flush=True)

    def error(found):
        return np.sqrt(grid.integral((found - history[-1]) ** 2) / grid.integral(history[-1] ** 2))

    plain = EVERY * (1 + next(i for i, each in enumerate(history) if error(each) < 0.01))
    model.set(age=0)
    spin_up, years = PassiveSpinUp(simulation), 1
    while not spin_up.is_settled and years < plain:
        spin_up.advance()
        years += 1
    checks = [
        Check(
            f"the plain run's rms change in its last {EVERY} years", error(history[-2]), high=0.002
        ),
        Check("rms difference from the plain run's age, over its rms", error(age), high=0.01),
        Check(
            f"{years} years over the {plain} in which it comes within 1%", years / plain, high=0.1
        ),
    ]
    print(TABLE_HEAD, *checks, sep="\n")
    sys.exit(any(check.verdict == "MISS" for check in checks))
