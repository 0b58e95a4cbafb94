"""Readers of meshes in the files of FESOM, ADCIRC, SCHISM, FVCOM, Gmsh, JIGSAW and SMS."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meshgen.formats.tables import FORMATS, Tables, cavities_in, is_cartesian, refuse_polygons
from stuhne_base.arrays import Floats, Integers
from stuhne_base.errors import InputError
from stuhne_base.toml import decode


@contextlib.contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError):
        raise InputError(
            f"cannot be read as {what}. Check that it is whole, and in one of the formats "
            f"{FORMATS}."
        ) from None


def _text(path: Path) -> str:
    """A file's text, with every line ended in one way."""
    return "\n".join(decode(path.read_bytes(), errors="replace").splitlines())


def _lines(path: Path, titled: bool = False) -> list[str]:
    """The lines that are not blank or a title, without Fortran's commas and D exponents."""
    text = _text(path).translate(str.maketrans(",Dd", " EE"))
    return [line for line in text.split("\n")[titled:] if line.strip()]


def _block(lines: list[str], start: int, count: int, columns: int) -> Floats:
    if count < 1 or len(lines) < start + count:
        raise ValueError("the file ends early")
    return np.loadtxt(lines[start : start + count], usecols=range(columns), ndmin=2, comments="!")


def _by_number(labels: Floats, triangles: Floats) -> Integers:
    """Rows of the node table, from the numbers that label them."""
    order = np.argsort(labels)
    rows = order[np.searchsorted(labels[order], triangles)]
    if (labels[rows] != triangles).any():
        raise ValueError("a triangle names a node that is not there")
    return rows


def read_fesom(folder: Path) -> Tables:
    """Read FESOM's nod2d.out, elem2d.out and any aux3d.out, or else a folder's ADCIRC grid."""
    if not (folder / "nod2d.out").exists() or not (folder / "elem2d.out").exists():
        others = [
            path
            for name in ("fort.14", "hgrid.ll", "hgrid.gr3")
            if (path := folder / name).exists()
        ]
        if others:
            return read_adcirc(others[0])
        raise InputError(
            "is a folder without FESOM's nod2d.out and elem2d.out. Give the mesh file."
        )
    with _reading("a FESOM mesh"):
        lines = _lines(folder / "nod2d.out")
        nodes = _block(lines, 1, int(lines[0].split()[0]), 3)
        lines = _lines(folder / "elem2d.out")
        faces = _block(lines, 1, int(lines[0].split()[0]), min(len(lines[1].split()), 4))
        # The four-column form repeats a node to make a triangle.
        refuse_polygons(1 + np.count_nonzero(np.diff(np.sort(faces)), axis=1))
        depth = None
        if (folder / "aux3d.out").exists():
            numbers = " ".join(_lines(folder / "aux3d.out")).split()
            depth = np.array(numbers[1 + int(numbers[0]) :], dtype=float)
            if depth.size not in (0, len(nodes), len(faces)):
                raise InputError(
                    f"aux3d.out holds {depth.size} depths for {len(nodes)} nodes. "
                    "Mend it, or remove it to use the embedded relief."
                )
        triangles = _by_number(nodes[:, 0], faces[:, :3])
    unused = cavities_in(sorted(path.name for path in folder.glob("cavity*")))
    if (depth is None or not depth.size) and (apart := sorted(folder.glob("depth@*.out"))):
        unused += (f"Its {apart[0].name} is not read. Depths are taken from aux3d.out alone.",)
    return Tables("FESOM", nodes[:, 1:], triangles, 0, "degrees", depth, unused=unused)


def read_adcirc(path: Path) -> Tables:
    """Read the nodes, triangles and depths of ADCIRC's fort.14 or SCHISM's hgrid."""
    with _reading("a mesh"):
        lines = _lines(path, titled=True)
        faces, count = (int(word) for word in lines[0].split("!")[0].split()[:2])
        nodes, table = _block(lines, 1, count, 4), _block(lines, 1 + count, faces, 5)
        refuse_polygons(table[:, 1].astype(int))
        triangles = _by_number(nodes[:, 0], table[:, 2:])
        return Tables("ADCIRC/SCHISM", nodes[:, 1:3], triangles, depth=nodes[:, 3], positive="down")


def read_fvcom(path: Path) -> Tables:
    """Read FVCOM's text grid file, with its depths if it has them."""
    with _reading("an FVCOM grid file"):
        lines = _lines(path)
        count, faces = (int(line.split("=")[1]) for line in lines[:2])
        nodes = _block(lines, 2 + faces, count, min(len(lines[2 + faces].split()), 4))
        triangles = _by_number(nodes[:, 0], _block(lines, 2, faces, 4)[:, 1:])
        return Tables(
            "FVCOM", nodes[:, 1:3], triangles, depth=nodes[:, 3] if nodes.shape[1] > 3 else None
        )


def read_gmsh(path: Path) -> Tables:
    """Read the triangles of a Gmsh 2.2 or 4.1 file. Points, lines and volumes are passed over."""
    import meshio  # slow to load

    # Nothing else is needed, and meshio fails where only some entities are in physical groups.
    sections = re.finditer(
        rb"\$(MeshFormat|Nodes|Elements)\s.*?\$End\1", path.read_bytes(), re.DOTALL
    )
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
            bare = Path(folder, "bare.msh")
            bare.write_bytes(b"".join(section[0] + b"\n" for section in sections))
            found = meshio.gmsh.read(bare)
    except Exception:  # meshio lets the errors of NumPy and of indexing through
        raise InputError("cannot be read as Gmsh 2.2 or 4.1. Check that it is whole.") from None
    faces = [block for block in found.cells if block.dim == 2]
    corners = [np.full(len(block), 3 if "triangle" in block.type else 4) for block in faces]
    refuse_polygons(np.concatenate([np.zeros(0, dtype=int), *corners]))
    triangles = np.concatenate(
        [np.zeros((0, 3), dtype=int), *(block.data[:, :3] for block in faces)]
    )
    # Version 2.2 repeats a triangle for each physical group that it is in.
    _, first = np.unique(np.sort(triangles), axis=0, return_index=True)
    return Tables("Gmsh", found.points, triangles[np.sort(first)])


def read_jigsaw(path: Path) -> Tables:
    """Read the points and triangles of a JIGSAW mesh, which is Cartesian or has two coordinates."""
    text = re.sub(r"#.*", "", _text(path)).upper()
    _, *parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", text.replace(";", " "))
    heads = {key: head.split() for key, head in zip(parts[::3], parts[1::3], strict=True)}
    bodies = dict(zip(parts[::3], parts[2::3], strict=True))

    def table(key: str, columns: int) -> Floats:
        return _block(bodies[key].strip().splitlines(), 0, int(heads[key][0]), columns)

    with _reading("a JIGSAW mesh"):
        counts = [int(heads.get(key, [0])[0]) for key in ("TRIA3", "QUAD4")]
        refuse_polygons(np.repeat([3, 4], counts))
        if not counts[0]:
            raise InputError("holds no triangles. Give the mesh that JIGSAW made, not its input.")
        nodes, crs = table("POINT", int(heads["NDIMS"][0])), None
        if nodes.shape[1] == 3 and "RADII" in heads:
            nodes /= np.array(heads["RADII"], dtype=float)
        elif nodes.shape[1] == 3 and is_cartesian(1e3 * nodes):  # the Earth, in kilometres
            nodes *= 1e3
        elif "ELLIPSOID-MESH" in heads["MSHID"] and abs(nodes[:, 1]).max() < np.pi / 2 + 1e-6:
            crs = "radians"
        unused = ("Its VALUE table may mean anything, so it is not taken for depths.",)
        triangles = table("TRIA3", 3).astype(int)
        return Tables("JIGSAW", nodes, triangles, crs=crs, unused=unused * ("VALUE" in heads))


def read_sms(path: Path) -> Tables:
    """Read the nodes, triangles and heights or depths of SMS's 2DM. Lines are passed over."""
    text = _text(path).upper()

    def cards(name: str, columns: int) -> Floats:
        lines = re.findall(rf"(?m)^[ \t]*{name}[ \t](.*)", text)
        return _block(lines, 0, len(lines), columns) if lines else np.zeros((0, columns))

    with _reading("an SMS 2DM mesh"):
        nodes = cards("ND", 4)
        # A quadratic triangle lists the middle of each side after the corner that begins it.
        faces = np.concatenate([cards("E3T", 4), cards("E6T", 7)[:, [0, 1, 3, 5]]])
        refuse_polygons(np.repeat([3, 4], [len(faces), len(cards("E[489]Q", 1))]))
        return Tables(
            "SMS", nodes[:, 1:3], _by_number(nodes[:, 0], faces[:, 1:]), depth=nodes[:, 3]
        )
