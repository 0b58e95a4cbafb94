"""``stuhne compare``: the main model against the companions."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import click

from stuhne_base.errors import RunError

_PROBLEMS = "double-gyre", "monopole", "internal-wave"
_ROW = "| {:>8} | {:<17} | {:>10} | {:>12} | {:>7} |"


@click.command(epilog=f"The problems: {', '.join(_PROBLEMS)}.")
@click.argument("problems", nargs=-1, type=click.Choice(_PROBLEMS), metavar="[PROBLEM]...")
@click.option("--full/--quick", help="Whether to add a finer grid, which takes minutes.")
@click.option(
    "--out", type=click.Path(path_type=Path), default="results/compare", help="For the maps."
)
def compare(problems: tuple[str, ...], full: bool, out: Path) -> None:
    """Run problems through the main model and through each companion that can pose them.

    It exits with 1 if a difference does not shrink with resolution.
    """
    out.mkdir(parents=True, exist_ok=True)
    stuck = [
        f"{method} in {name}"
        for name in problems or _PROBLEMS
        for method, differences in _tabulate(name, full, out).items()
        if not all(finer < coarser for coarser, finer in pairwise(differences))
    ]
    click.echo(f"\nThe maps are in {out}")
    if stuck:
        raise RunError(f"These differences do not shrink with resolution: {', '.join(stuck)}.")


def _tabulate(name: str, full: bool, out: Path) -> dict[str, list[float]]:
    """Print one problem's table, draw its maps, and return each companion's differences."""
    from stuhne.verification.companions import comparison as comparing  # Matplotlib is slow to load

    comparison, differences = comparing.COMPARISONS[name], defaultdict(list)
    click.echo(f"\n{name}\n")
    click.echo(_ROW.format("spacings", "method", "difference", "energy drift", "seconds"))
    click.echo(_ROW.format("---:", "---", "---:", "---:", "---:"))
    for count in comparison.resolutions[: None if full else -1]:
        results: list[comparing.Result] = []
        for result, difference in comparing.compare(comparison, count):
            drift = "forced" if name == "double-gyre" else f"{result.drift:+.0e}"
            shown = f"{difference:.2%}" if results else ""
            click.echo(_ROW.format(count, result.method, shown, drift, f"{result.seconds:.3f}"))
            if results:
                differences[result.method].append(difference)
            results.append(result)
    title = f"{name}: {comparison.title}, with {count} spacings along x"
    comparing.draw(comparison, results, title, out / f"{name}.png")
    return differences
