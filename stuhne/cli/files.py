"""``stuhne inspect`` and ``stuhne export``: reading a user's file, and converting a run's."""

import json
from pathlib import Path

import click

from stuhne.cli.inspection import inspect_file
from stuhne.output.export import export_lonlat, export_vtk
from stuhne.output.folder import STATE
from stuhne_base.errors import InputError
from stuhne_base.files import FORMAT_VERSION
from stuhne_base.tree import tree

_POSITIVE = click.FloatRange(0, min_open=True)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--at", metavar="LON,LAT[,DEPTH]", help="Show the values there, on the nearest level."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def inspect(file: Path, at: str | None, as_json: bool) -> None:
    """Show how FILE, a grid of relief, hydrography or wind, is understood."""
    try:
        place = tuple(float(part) for part in at.split(",")) if at else ()
    except ValueError:
        place = (0.0,)
    if at and not (len(place) in (2, 3) and abs(place[0]) <= 720 and abs(place[1]) <= 90):
        raise InputError(f"--at {at}: is not a place. Give degrees, as in --at=-30,45.5.")
    found = inspect_file(file, place)
    if as_json:
        click.echo(json.dumps({"format_version": FORMAT_VERSION, "variables": found}, indent=2))
    else:
        click.echo("\n".join(tree(name, findings) for name, findings in found.items()))


@click.command()
@click.argument("source", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Longitude-latitude netCDF (.nc), or VTK (.vtu, .vtk). Default: lonlat.nc beside SOURCE.",
)
@click.option("--resolution", type=_POSITIVE, default=1.0, show_default=True, help="In degrees.")
@click.option(
    "--record", type=int, help="From 0, or from -1 backwards. Default: all; VTK the last."
)
@click.option(
    "--exaggeration", type=_POSITIVE, default=100.0, show_default=True, help="Of depths in VTK."
)
@click.option("--overwrite", is_flag=True, help="Replace a file that is there.")
def export(
    source: Path,
    out: Path | None,
    resolution: float,
    record: int | None,
    exaggeration: float,
    overwrite: bool,
) -> None:
    """Convert the fields in SOURCE: a run's folder, or its state.nc or means.nc."""
    source = source / STATE if source.is_dir() else source
    out = out or source.with_name("lonlat.nc")
    if out.exists() and (not overwrite or out.samefile(source)):
        raise InputError(f"{out}: is already there. Choose another -o, or give --overwrite.")
    if out.suffix.lower() in (".vtu", ".vtk"):
        export_vtk(source, out, exaggeration, record)
    elif out.suffix.lower() == ".nc":
        export_lonlat(source, out, resolution, record)
    else:
        raise InputError(f"{out}: is in no format that is known. End it in .nc, .vtu or .vtk.")
    click.echo(out)
