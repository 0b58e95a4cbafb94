"""The ``stuhne`` command."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from bathymetry.straits import EMBEDDED_STRAITS
from lonlat import InputError
from stuhne.cli.mesh import mesh
from stuhne.cli.run import run
from stuhne.cli.study import study
from stuhne.cli.verify import verify
from stuhne.errors import RunError
from stuhne.pictures import plot
from stuhne.reference import settings_reference


@click.group(
    commands=[run, mesh, verify, study], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="stuhne")
def stuhne() -> None:
    """A global ocean model on triangular meshes. Start with: stuhne run global-2deg"""


@stuhne.command("plot")
@click.argument("folder", type=click.Path(path_type=Path))
def plot_folder(folder: Path) -> None:
    """Draw the pictures of the run in FOLDER, finished or not."""
    for picture in plot(folder):
        click.echo(picture)


@stuhne.command()
def settings() -> None:
    """Print every setting, with its default and meaning."""
    click.echo(settings_reference(), nl=False)


@stuhne.command()
def straits() -> None:
    """Print the table of straits, to copy and edit."""
    click.echo(EMBEDDED_STRAITS.read_text(encoding="utf-8"), nl=False)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 2 for bad input, and with 1 for a run that fails."""
    try:
        stuhne.main(arguments, prog_name="stuhne")
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory. Use a coarser mesh or fewer levels.", 1)
    except OSError as error:
        name = str(error.filename or "A file").removesuffix(".partial")
        cause = error.strerror or error
        _fail(f"{name}: cannot be written ({cause}). Check the folder and its free space.", 2)


def _fail(message: str, status: int) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)
