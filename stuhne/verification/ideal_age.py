"""The ideal-age tracer against its exact steady profile."""

from collections.abc import Iterator
from pathlib import Path

from forcing.calendar import DAY, YEAR
from stuhne import ConstantVerticalMixing, IdealAge
from stuhne.pictures.style import picture
from stuhne.verification.checks import Check
from stuhne.verification.tools import bare_model, plain_steps, slice_of


def ideal_age(full: bool, path: Path) -> Iterator[Check]:
    """Ideal age in a column under diffusion alone, against its steady profile z(2H − z)/2κ.

    The depths z and H are measured from the centre of the top level. Differences of a parabola
    are exact on even levels, so only the start from zero is left as an error. Its slowest mode
    decays at λ > κ(π/2H)², and 600 steps leave at most (1 + λΔt)⁻⁶⁰⁰ = 3e-6 of it.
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
    simulation.advance(600)
    z = grid.depths - grid.depths[0]
    exact = z * (2 * (1000 - grid.depths[0]) - z) / (2 * diffusivity * YEAR)
    age, residual = model.tracer("age")[0], simulation.diagnostics()["age_budget_residual"]
    yield Check(
        "largest error of age ÷ age at the floor", abs(age - exact).max() / exact[-1], high=1e-5
    )
    yield Check("residual of the age budget", residual, high=1e-12)
    with picture(path, 4.5, 4) as figure:
        axes = figure.subplots()
        axes.plot(exact, grid.depths, color="0.6", linewidth=3, label="exact")
        axes.plot(model.tracer("age")[0], grid.depths, ".", label="model")
        axes.set(title="Ideal age in a column", xlabel="years", ylabel="depth (m)", ylim=(1000, 0))
        axes.legend()
