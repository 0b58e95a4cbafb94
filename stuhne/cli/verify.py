"""``stuhne verify``: running the verification cases and printing their checks."""

import shutil
from pathlib import Path

import click

from stuhne.cli.run import manual_option
from stuhne.verification import CASES, OBSERVED, run_case
from stuhne.verification.checks import tabulate
from stuhne_base.errors import InputError, RunError
from stuhne_base.manual import MarkedTable


@click.command(epilog=f"The cases: {', '.join(CASES)}.")
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)), metavar="[CASE]...")
@click.option("--full/--quick", help="Full cases take minutes each. Quick ones are the default.")
@click.option(
    "--out", type=click.Path(path_type=Path), default="results/verify", help="For the figures."
)
@click.option(
    "--observations",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with tides_island_gauges.nc, against which the tides are scored.",
)
@manual_option
def verify(
    cases: tuple[str, ...], full: bool, out: Path, observations: Path | None, manual: Path | None
) -> None:
    """Compare the model with exact answers and with the paper, in every case or those named."""
    if observations and cases and set(cases).isdisjoint(OBSERVED):
        raise InputError(
            f"--observations is read only by {', '.join(OBSERVED)}. Name that case, or drop it."
        )
    if manual and not full:
        raise InputError("The manual's tables are those of the full cases. Add --full.")
    tables = {
        name: MarkedTable(manual, f"stuhne verify {name}") for name in cases or CASES if manual
    }
    out.mkdir(parents=True, exist_ok=True)
    missed = []
    for name in cases or CASES:
        click.echo(f"\n{name}, {'full' if full else 'quick'}\n")
        if not tabulate(run_case(name, full, out, observations), tables.get(name)):
            missed.append(name)
        if manual and tables[name].shows(f"{name}.png"):
            shutil.copy(out / f"{name}.png", manual / "images")
    click.echo(f"\nThe figures are in {out}")
    if missed:
        raise RunError(f"These cases missed: {', '.join(missed)}.")
