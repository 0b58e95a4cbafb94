"""``stuhne compare``: the main model against the companions."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import click

from stuhne.cli.run import manual_option
from stuhne_base.errors import InputError, RunError
from stuhne_base.manual import MarkedTable, markdown_table

_PROBLEMS = "double-gyre", "monopole", "internal-wave"
_ROW = "| {:>8} | {:<17} | {:>10} | {:>12} | {:>7} |"


@click.command(epilog=f"The problems: {', '.join(_PROBLEMS)}.")
@click.argument("problems", nargs=-1, type=click.Choice(_PROBLEMS), metavar="[PROBLEM]...")
@click.option("--full/--quick", help="Whether to add a finer grid, which takes minutes.")
@click.option(
    "--out", type=click.Path(path_type=Path), default="results/compare", help="For the maps."
)
@manual_option
def compare(problems: tuple[str, ...], full: bool, out: Path, manual: Path | None) -> None:
    """Run problems through the main model and through each companion that can pose them.

    It exits with 1 if a difference does not shrink with resolution.
    """
    if manual and not full:
        raise InputError("The manual's tables have the finest grid too. Add --full.")
    names = problems or _PROBLEMS
    tables = {name: MarkedTable(manual, f"stuhne compare {name}") for name in names if manual}
    out.mkdir(parents=True, exist_ok=True)
    stuck = [
        f"{method} in {name}"
        for name in names
        for method, differences in _tabulate(name, full, out, tables.get(name)).items()
        if not all(finer < coarser for coarser, finer in pairwise(differences))
    ]
    click.echo(f"\nThe maps are in {out}")
    if stuck:
        raise RunError(f"These differences do not shrink with resolution: {', '.join(stuck)}.")


def _tabulate(
    name: str, full: bool, out: Path, table: MarkedTable | None
) -> dict[str, list[float]]:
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
    if table:
        counts, drifts = comparison.resolutions, name != "double-gyre"
        rows = [
            ["method", *(f"difference at {n}" for n in counts), *["last energy drift"] * drifts]
        ]
        for result in results:
            cells = [f"{each:.1%}" for each in differences.get(result.method, ())] or len(
                counts
            ) * [""]
            rows.append([result.method, *cells, *[f"{result.drift:+.0e}"] * drifts])
        table.write(markdown_table(rows, range(1, len(rows[0]))))
    return differences
