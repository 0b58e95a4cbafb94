"""``stuhne mesh``: making, importing, exporting and checking meshes."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from meshgen import Mesh, icosahedral_mesh, write_mesh
from meshgen.formats import read_any
from meshgen.quality import read_for_import, repair, report
from stuhne.settings import Settings
from stuhne_base.errors import InputError
from stuhne_base.files import FORMAT_VERSION
from stuhne_base.validation import validate

_FILE = click.Path(dir_okay=False, path_type=Path)
_out = click.option(
    "-o", "--out", type=_FILE, required=True, help="UGRID (.nc), or VTK (.vtu, .vtk)."
)
_source = click.argument("source", type=click.Path(path_type=Path))
_crs = click.option("--crs", help="Of the file's coordinates: EPSG:28992, say, degrees or radians.")


def _angles(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    return None if text is None else _toml_value("euler-angles", text.strip("[]"), "[]")


_euler_angles = click.option(
    "--euler-angles", callback=_angles, help="Of rotated coordinates, as in FESOM's 50,15,-90."
)


@click.group()
def mesh() -> None:
    """Make, import, export and check meshes."""


def _save(made: Mesh, out: Path) -> None:
    write_mesh(made, out)
    click.echo(f"{out}: {made}")


@mesh.command()
@click.option("--level", type=click.IntRange(0, 15), default=5, help="5, the default, is about 2°.")
@click.option(
    "--optimise",
    type=click.Choice(["none", "spring", "centroidal"]),
    default="none",
    help="Smooth it, which weakens the imprint of the icosahedron.",
)
@_out
def icosahedral(level: int, optimise: str, out: Path) -> None:
    """Cover the whole sphere with 20 × 4^LEVEL triangles. A run drops those on land."""
    _save(icosahedral_mesh(level, optimise), out)


def _toml_value(option: str, text: str, brackets: str) -> Any:
    """An option's text, put between a pair of brackets and read as TOML."""
    try:
        return tomllib.loads(f"value = {brackets[0]}{text}{brackets[1]}")["value"]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"--{option} {text}: is not TOML. See the example in --help; text needs quotes."
        ) from None


def _generator(name: str, about: str, *more: Callable[[Any], Any]) -> None:
    """Add the command of a mesh generator, with the shared options and any ``more``."""

    def generate(
        out: Path, refine: tuple[str, ...], box: str | None, bathymetry: str | None, **given: Any
    ) -> None:
        floor = {"file": bathymetry, "box": box and _toml_value("box", box, "[]")}
        if (given.get("outline") or "").lstrip().startswith("[") and not Path(
            given["outline"]
        ).is_file():
            given["outline"] = _toml_value("outline", given["outline"], "[]")
        recipe = {key: value for key, value in given.items() if value is not None}
        recipe |= {
            "generator": name,
            "refine": [_toml_value("refine", each, "{}") for each in refine],
        }
        settings = validate(Settings, {"mesh": recipe, "bathymetry": floor}, f"mesh {name}", Path())
        _save(settings.mesh_maker(to_run=False)(), out)

    example = """'kind="box", box=[-80,0,20,50], spacing="60km"'"""
    options = [
        click.option(
            "--spacing", default="240km", show_default=True, help="The longest edge wanted."
        ),
        click.option(
            "--refine", multiple=True, help=f"A rule of [[mesh.refine]], as in {example}."
        ),
        click.option("--gradation", type=float, help="The most that edges grow, per metre."),
        click.option("--box", help="West,east,south,north in degrees, beyond which all is land."),
        click.option("--bathymetry", help="Relief in netCDF, in place of the embedded."),
        *more,
        _out,
    ]
    command: Any = generate
    for each in reversed(options):
        command = each(command)
    mesh.command(name, help=about)(command)


_islands = click.option("--smallest-island", type=float, help="In triangles.")
_generator("quadtree", "Refine the icosahedron locally. A run drops the triangles on land.")
_generator("front", "Follow the coasts of the world ocean, by an advancing front.", _islands)
_generator(
    "delaunay",
    "Mesh the sea in a --box, or a basin in an --outline, by constrained Delaunay refinement.",
    _islands,
    click.option(
        "--outline",
        help="A GeoJSON file, or corners in degrees, as in '[0,20],[40,20],[40,50],[0,50]'.",
    ),
    _crs,
)


@mesh.command("import")
@_source
@_crs
@_euler_angles
@_out
def import_mesh(source: Path, crs: str | None, euler_angles: Any, out: Path) -> None:
    """Read another model's mesh, repair it, order it for speed, and say what changed."""
    found = read_for_import(source, crs, euler_angles)
    if out.exists() and out.samefile(source):
        raise InputError(f"{out}: is the mesh being read. Choose another -o.")
    mended, changes = repair(found.mesh)
    click.echo(f"{source}: {found.format}, {'with' if mended.depth is not None else 'no'} depths")
    for name, count in {"clockwise triangles turned": found.clockwise, **changes}.items():
        click.echo(f"  {name}: {count}")
    _save(mended.in_curve_order(), out)


@mesh.command()
@_source
@_crs
@_euler_angles
@_out
def export(source: Path, crs: str | None, euler_angles: Any, out: Path) -> None:
    """Write a mesh as UGRID or VTK, unrepaired."""
    _save(read_any(source, crs, euler_angles).mesh, out)


@mesh.command()
@_source
@_crs
@_euler_angles
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--map", "picture", type=_FILE, help="Draw size, angles and d/ℓ into this picture.")
def check(
    source: Path, crs: str | None, euler_angles: Any, as_json: bool, picture: Path | None
) -> None:
    """Report on a mesh, ours or another model's, as it is."""
    found = read_any(source, crs, euler_angles)
    facts = {"format": found.format, "clockwise_triangles": found.clockwise} | report(found.mesh)
    if picture:
        from stuhne.pictures.mesh import draw_quality  # Matplotlib is slow to load

        draw_quality(found.mesh, picture)
    if as_json:
        click.echo(json.dumps({"format_version": FORMAT_VERSION, **facts}, indent=2))
        return
    for name, value in facts.items():
        if isinstance(value, list):
            value = "; ".join(f"{each['value']:.3g} at {each['place']}" for each in value)
        click.echo(f"{name:<22} {value:.7g}" if isinstance(value, float) else f"{name:<22} {value}")
