"""Meshes in netCDF, by the UGRID conventions."""

from pathlib import Path
from typing import Any

import numpy as np

from lonlat.errors import InputError
from lonlat.netcdf import add_variable, create, open_own
from meshgen.mesh import Mesh
from meshgen.planar import PlanarMesh


def _axes(mesh: Mesh) -> list[tuple[str, str, str]]:
    """The suffix, standard name and units of each coordinate."""
    if isinstance(mesh, PlanarMesh):
        return [(axis, f"projection_{axis}_coordinate", "m") for axis in "xy"]
    return [("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north")]


def located(mesh: Mesh, location: str) -> dict[str, str]:
    """The attributes that tie a variable to the mesh's nodes or faces."""
    coordinates = " ".join(f"{location}_{suffix}" for suffix, _, _ in _axes(mesh))
    return {"mesh": "mesh", "location": location, "coordinates": coordinates}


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
        node_coordinates=located(mesh, "node")["coordinates"],
        face_coordinates=located(mesh, "face")["coordinates"],
        face_node_connectivity="face_nodes",
        face_dimension="face",
        **{"period": mesh.period}
        if isinstance(mesh, PlanarMesh)
        else {"sphere_radius": mesh.radius},
    )
    for location, points in ("node", mesh.nodes), ("face", mesh.centres):
        for values, (suffix, name, units) in zip(
            mesh.coordinates_of(points), _axes(mesh), strict=True
        ):
            add_variable(
                dataset,
                f"{location}_{suffix}",
                (location,),
                values,
                standard_name=name,
                units=units,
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
        long_name="unit vector from the centre of the sphere, or (x, y, 1) on a plane",
        **located(mesh, "node"),
    )
    add_variable(
        dataset,
        "face_area",
        ("face",),
        mesh.area,
        standard_name="cell_area",
        units="m2",
        **located(mesh, "face"),
    )


def write_mesh(mesh: Mesh, path: str | Path) -> None:
    with create(path, "mesh", "Triangular mesh") as dataset:
        add_mesh(dataset, mesh)


def read_mesh(path: str | Path) -> Mesh:
    """The mesh in a mesh file or a state file of ours."""
    with open_own(path, "mesh", "state") as dataset:
        try:
            topology, tables = (
                dataset["mesh"],
                (dataset["node_position"][:], dataset["face_nodes"][:]),
            )
            if "period" in topology.ncattrs():
                return PlanarMesh(*tables, topology.period)
            return Mesh(*tables, float(topology.sphere_radius))
        except (IndexError, AttributeError, InputError) as error:
            raise InputError(f"{path}: the mesh is damaged ({error}). Write it again.") from None
