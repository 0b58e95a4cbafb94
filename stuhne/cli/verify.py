"""``stuhne verify``: running the verification cases and printing their checks."""

from pathlib import Path

import click

from stuhne.verification import CASES, run_case
from stuhne.verification.checks import TABLE_HEAD
from stuhne_base.errors import RunError


@click.command(epilog=f"The cases: {', '.join(CASES)}.")
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)), metavar="[CASE]...")
@click.option("--full/--quick", help="Full cases take minutes each. Quick ones are the default.")
@click.option(
    "--out", type=click.Path(path_type=Path), default="results/verify", help="For the figures."
)
def verify(cases: tuple[str, ...], full: bool, out: Path) -> None:
    """Compare the model with exact answers and with the paper, in every case or those named."""
    out.mkdir(parents=True, exist_ok=True)
    missed = []
    for name in cases or CASES:
        click.echo(f"\n{name}, {'full' if full else 'quick'}\n\n{TABLE_HEAD}")
        for check in run_case(name, full, out):
            click.echo(check)
            if check.verdict == "MISS":
                missed.append(name)
    click.echo(f"\nThe figures are in {out}")
    if missed:
        raise RunError(f"These cases missed: {', '.join(dict.fromkeys(missed))}.")
