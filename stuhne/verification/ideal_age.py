"""The ideal-age tracer against its exact steady profile."""

from collections.abc import Iterator
from pathlib import Path

from forcing.calendar import DAY, YEAR
from stuhne import ConstantVerticalMixing, IdealAge
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check, near
from stuhne.verification.tools import bare_model, plain_steps, slice_of


def ideal_age(full: bool, path: Path) -> Iterator[Check]:
    """Ideal age in a column under diffusion alone, against its steady profile z(2H − z)/2κ.

    The depths z and H are measured from the centre of the top level.
    """
    levels, diffusivity = 40 if full else 10, 1e-2
    grid = slice_of(3e5, 3, 1000, levels, periodic=True)
    model = bare_model(
        grid,
        rotation=None,
        vertical_mixing=ConstantVerticalMixing(diffusivity=diffusivity),
        tracers={"age": IdealAge()},
    )
    simulation = plain_steps(model, 10 * DAY)
    simulation.advance(40 * levels)
    z = grid.depths - grid.depths[0]
    exact = z * (2 * (1000 - grid.depths[0]) - z) / (2 * diffusivity * YEAR)
    age, residual = model.tracer("age")[0], simulation.diagnostics()["age_budget_residual"]
    yield near(
        "rise of age from the second level to the floor ÷ exact rise",
        (age[-1] - age[1]) / (exact[-1] - exact[1]),
        1,
        0.005,
    )
    # The top level is set to zero after each step, in which it takes up the whole column's ageing.
    yield Check(
        "excess age of the column ÷ (time step × number of levels)",
        (age[1] - exact[1]) * YEAR / (simulation.plan.step * levels),
        0,
        1,
    )
    yield Check("residual of the age budget", residual, high=1e-12)
    with picture(path, 4.5, 4) as figure:
        axes = figure.subplots()
        axes.plot(exact, grid.depths, color="0.6", linewidth=3, label="exact")
        axes.plot(model.tracer("age")[0], grid.depths, ".", label="model")
        axes.set(title="Ideal age in a column", xlabel="years", ylabel="depth (m)", ylim=(1000, 0))
        axes.legend()
