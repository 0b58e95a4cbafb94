"""``stuhne mesh``."""

from pathlib import Path

import click

from meshgen import icosahedral_mesh, write_mesh


@click.group()
def mesh() -> None:
    """Make meshes."""


@mesh.command()
@click.option("--level", type=click.IntRange(0, 10), default=5, help="5, the default, is about 2°.")
@click.option("-o", "--out", type=click.Path(dir_okay=False, path_type=Path), required=True)
def icosahedral(level: int, out: Path) -> None:
    """Cover the whole sphere with 20 × 4^LEVEL triangles. A run drops those on land."""
    made = icosahedral_mesh(level)
    write_mesh(made, out)
    click.echo(f"{out}: {made}")
