"""``stuhne verify``."""

from pathlib import Path

import click

from stuhne.errors import RunError
from stuhne.verification import CASES, run_case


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
        click.echo(f"\n{name}, {'full' if full else 'quick'}\n")
        click.echo(f"| {'quantity':<66} | {'measured':>9} | {'expected':<18} |      |")
        click.echo(f"|{'-' * 68}|{'-' * 10}:|{'-' * 20}|------|")
        for check in run_case(name, full, out):
            click.echo(
                f"| {check.quantity:<66} | {check.measured:>9.4g} | {check.expected:<18} "
                f"| {check.verdict:<4} |"
            )
            if check.verdict == "MISS":
                missed.append(name)
    click.echo(f"\nThe figures are in {out}")
    if missed:
        raise RunError(f"These cases missed: {', '.join(dict.fromkeys(missed))}.")
