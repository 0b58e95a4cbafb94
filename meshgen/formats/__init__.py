"""Readers of other models' mesh files."""

import logging
from pathlib import Path

from lonlat.netcdf import open_dataset
from meshgen.arguments import as_path
from meshgen.files import read_mesh
from meshgen.formats.netcdf import read_netcdf
from meshgen.formats.tables import Foreign, Tables, assemble
from meshgen.formats.text import read_adcirc, read_fesom, read_fvcom, read_gmsh
from stuhne_base.errors import InputError

_FESOM_FILES = ("nod2d.out", "elem2d.out", "aux3d.out")


def read_any(path: str | Path, crs: str | None = None) -> Foreign:
    """Read a mesh in any known format, which is told from the content, and repair nothing.

    ``crs`` is what pyproj takes, or ``degrees`` or ``radians``. It overrides what another model's
    file says.
    """
    path = as_path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        if path.is_dir() or path.name in _FESOM_FILES:
            tables: Tables = read_fesom(path if path.is_dir() else path.parent)
        else:
            with path.open("rb") as file:
                start = file.read(200)
            if start.startswith((b"CDF", b"\x89HDF")):
                with open_dataset(path) as dataset:
                    if getattr(dataset, "stuhne_file", None) in ("mesh", "state"):
                        return _read_own(path, crs)
                    tables = read_netcdf(dataset)
            elif b"$MeshFormat" in start or b"$Comments" in start:
                tables = read_gmsh(path)
            else:
                tables = read_fvcom(path) if b"node number" in start.lower() else read_adcirc(path)
        return assemble(tables, crs)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}).") from None


def _read_own(path: Path, crs: str | None) -> Foreign:
    if crs not in (None, "degrees"):
        logging.getLogger("stuhne").warning(
            "%s was written by stuhne, so crs %s does not apply to it. Leave crs out.", path, crs
        )
    return Foreign(read_mesh(path), "stuhne")
