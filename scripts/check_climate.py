"""Check that a run of global-climate is a plausible ocean, and draw its score into its folder.

stuhne run global-climate
python scripts/check_climate.py results/global-climate

stuhne score gives more figures. This adds bounds, and exits with 1 if one is missed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from stuhne.score.observations import Observations
from stuhne.score.pictures import draw_score
from stuhne.score.run import Run
from stuhne.score.scores import Score
from stuhne.verification.checks import Check, tabulate
from stuhne_base.errors import InputError

BOUNDS = {
    "drake": (110, 190),
    "amoc_26n": (10, 22),
    "indonesian": (8, 20),
    "heat_budget_residual": (0, 1e-10),
    "salt_budget_residual": (0, 1e-10),
    "energy_budget_residual": (0, 1e-3),
}


def checks(score: Score) -> Iterator[Check]:
    for (key, value), (title, *_) in zip(score.values.items(), score.table()[1:], strict=True):
        yield Check(title, value, *BOUNDS.get(key, ()))
    yield Check("lowest temperature at any time (°C)", score.run.series.min_temperature.min())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        run = Run(Path(sys.argv[1]))
    except InputError as error:
        sys.exit(f"Error: {error}")
    score = Score(run, Observations(run, None))
    print(f"Of {run.span}:")
    holds = tabulate(checks(score))
    draw_score(score)
    sys.exit(not holds)
