"""Meshes in netCDF, by the UGRID conventions."""

from pathlib import Path
from typing import Any

import numpy as np

from lonlat.errors import InputError
from lonlat.netcdf import add_variable, create, open_own
from lonlat.sphere import to_lonlat
from meshgen.mesh import Mesh


def located(location: str) -> dict[str, str]:
    """The attributes that tie a variable to the mesh's nodes, edges or faces."""
    return {"mesh": "mesh", "location": location, "coordinates": f"{location}_lon {location}_lat"}


def add_mesh(dataset: Any, mesh: Mesh) -> None:
    dataset.Conventions += " UGRID-1.0"
    add_variable(
        dataset,
        "mesh",
        (),
        0,
        cf_role="mesh_topology",
        long_name="triangular mesh",
        topology_dimension=np.int32(2),
        node_coordinates="node_lon node_lat",
        face_coordinates="face_lon face_lat",
        face_node_connectivity="face_nodes",
        face_dimension="face",
        sphere_radius=mesh.radius,
    )
    for location, (lon, lat) in {"node": to_lonlat(mesh.nodes), "face": mesh.lonlat}.items():
        where = (location,)
        add_variable(
            dataset, f"{location}_lon", where, lon, standard_name="longitude", units="degrees_east"
        )
        add_variable(
            dataset, f"{location}_lat", where, lat, standard_name="latitude", units="degrees_north"
        )
    add_variable(
        dataset,
        "face_nodes",
        ("face", "corner"),
        mesh.triangles,
        cf_role="face_node_connectivity",
        long_name="corners of each triangle, anticlockwise",
        start_index=np.int32(0),
    )
    # Degrees do not convert back to the same bits, and a run on a saved mesh should.
    add_variable(
        dataset,
        "node_position",
        ("node", "xyz"),
        mesh.nodes,
        long_name="unit vector from the centre of the sphere",
        units="1",
        **located("node"),
    )
    add_variable(
        dataset,
        "face_area",
        ("face",),
        mesh.area,
        standard_name="cell_area",
        units="m2",
        **located("face"),
    )


def write_mesh(mesh: Mesh, path: str | Path) -> None:
    with create(path, "mesh", "Triangular mesh of the sphere") as dataset:
        add_mesh(dataset, mesh)


def read_mesh(path: str | Path) -> Mesh:
    """The mesh in a mesh file or a state file of ours."""
    with open_own(path, "mesh", "state") as dataset:
        try:
            radius = float(dataset["mesh"].sphere_radius)
            return Mesh(dataset["node_position"][:], dataset["face_nodes"][:], radius)
        except (IndexError, AttributeError, InputError) as error:
            raise InputError(f"{path}: the mesh is damaged ({error}). Write it again.") from None
