"""Each format and quirk on a generated mesh, and the published files where they are at hand."""

import json
import re
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest
from oceans import shared
from pyproj import Transformer
from reliefs import supercontinent

import stuhne
from lonlat.sphere import to_lonlat
from meshgen.formats import read_any
from meshgen.quality import repair, report

_WHOLE = stuhne.icosahedral_mesh(2)
MESH = _WHOLE.subset(_WHOLE.centres[:, 2] > -0.5)
LON, LAT = to_lonlat(MESH.nodes)
FACES, DEPTH = MESH.triangles, 3000 + 1000 * MESH.nodes[:, 0]
NODE, FACE, CORNERS = ("node",), ("face",), ("face", "three")
DEGREES = {"lon": (NODE, LON, {}), "lat": (NODE, LAT, {})}


def netcdf(variables, **attributes):
    with netCDF4.Dataset("m.nc", "w") as dataset:
        dataset.setncatts(attributes)
        for name, (dimensions, values, more) in variables.items():
            values = np.asarray(values)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            dataset.createVariable(name, values.dtype, dimensions).setncatts(more)
            dataset[name][...] = values
    return "m.nc"


def ugrid(table, x=LON, y=LAT, dimensions=CORNERS, more=None, **attributes):
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "a b",
        "face_node_connectivity": "c",
    }
    axes = {"a": (NODE, x, {}), "b": (NODE, y, {})}
    return netcdf(
        {"m": ((), 0, topology), "c": (dimensions, table, attributes), **axes, **(more or {})}
    )


def rows(*columns, separator=" "):
    table = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def numbers(count):
    return np.arange(1, count + 1)


def fesom(lon=LON, lat=LAT, faces=FACES, depth=DEPTH):
    Path("m").mkdir()
    Path("m/nod2d.out").write_text(
        f"{lon.size}\n" + rows(numbers(lon.size), lon % 360, lat, 0 * lon)
    )
    Path("m/elem2d.out").write_text(f"{len(faces)}\n" + rows(*(faces[:, ::-1] + 1).T))
    Path("m/aux3d.out").write_text("2\n0.0\n-5.0\n" + rows(-depth))
    return "m"


def adcirc(separator=" ", title="a title", corners=3, **how):
    labels, count = 10 * numbers(LON.size), len(FACES)
    text = f"{title}\n {count} {LON.size} ! counts\n" + rows(
        labels, LON, LAT, DEPTH, separator=separator
    )
    text += (
        rows(numbers(count), np.full(count, corners), *labels[FACES].T) + "0 = open boundaries\n"
    )
    Path("fort.14").write_text(text, **how)
    return "fort.14"


def fvcom_text():
    text = f"Node Number = {LON.size}\nCell Number = {len(FACES)}\n"
    text += rows(numbers(len(FACES)), *(FACES + 1).T) + rows(numbers(LON.size), LON, LAT, DEPTH)
    Path("m_grd.dat").write_text(text)
    return "m_grd.dat"


def gmsh(version, binary, points=None, kind="triangle", faces=FACES):
    points = np.vstack([6371010 * MESH.nodes if points is None else points, [0, 0, 1]])
    cells = [(kind, faces)] + [("line", FACES[:5, :2])] * (version == "gmsh22")
    meshio.Mesh(points, cells).write("m.msh", version, binary=binary)
    return "m.msh"


def gmsh_with_entities():
    nodes, faces = LON.size, len(FACES)
    Path("m.msh").write_text(
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
        "$Entities\n0 1 1 0\n1 0 0 0 1 1 1 0 0\n1 0 0 0 1 1 1 1 5 0\n$EndEntities\n"
        f"$Nodes\n1 {nodes} 1 {nodes}\n2 1 0 {nodes}\n{rows(numbers(nodes))}{rows(*MESH.nodes.T)}"
        f"$EndNodes\n$Elements\n2 {faces + 1} 1 {faces + 1}\n1 1 1 1\n1 1 2\n2 1 2 {faces}\n"
        f"{rows(numbers(faces) + 1, *(FACES + 1).T)}$EndElements\n"
    )
    return "m.msh"


def jigsaw(points, head="MSHID=3;EUCLIDEAN-MESH", tail="", **how):
    Path("m.msh").write_text(
        f"# {'made by JIGSAW ' * 20}\n{head}\nNDIMS={points.shape[1]}\nPOINT={len(points)}\n"
        f"{rows(*points.T, 0 * LON, separator=';')}EDGE2=1\n0;1;0\n"
        f"tria3 = {len(FACES)}\n{rows(*FACES.T, 0 * FACES[:, 0], separator=';')}{tail}",
        **how,
    )
    return "m.msh"


def sms(sign=-1, quadratic=False, tail="", **how):
    labels, count = 10 * numbers(LON.size), len(FACES)
    corners = np.insert(labels[FACES], [1, 2, 3], 10, axis=1) if quadratic else labels[FACES]
    Path("m.2dm").write_text(
        'MESH2D\nMESHNAME "node number one"\nNUM_MATERIALS_PER_ELEM 1\nE2L 999 10 20 1\n'
        + rows(["E6T" if quadratic else "E3T"] * count, numbers(count), *corners.T, [1] * count)
        + rows(["ND"] * LON.size, labels, LON, LAT, sign * DEPTH, separator="\t")
        + f"NS 10 20 -30\n{tail}",
        **how,
    )
    return "m.2dm"


def radians(*names):
    return {
        name: (NODE, np.radians(values), {}) for name, values in zip(names, (LON, LAT), strict=True)
    }


#: By name: how to write the file, and whether it has depths.
TWINS = {
    "ugrid": (lambda: ugrid(FACES, start_index=0), False),
    "ugrid from one, transposed, clockwise": (
        lambda: ugrid(FACES[:, ::-1].T + 1, dimensions=CORNERS[::-1], start_index=1,
                      more={"zbar_n_bottom": (NODE, -DEPTH, {})}),
        True,
    ),
    "ugrid padded": (
        lambda: ugrid(np.insert(FACES, 3, -999, axis=1), dimensions=("face", "four")),
        False,
    ),
    "ugrid in unmarked radians": (lambda: ugrid(FACES, np.radians(LON), np.radians(LAT)), False),
    "fesom": (fesom, True),
    "icon": (
        lambda: netcdf({
            **radians("vlon", "vlat"), "vertex_of_cell": (CORNERS[::-1], FACES.T + 1, {}),
        }),
        False,
    ),
    "icon corners": (
        lambda: netcdf({
            "clon_bnds": (CORNERS, np.radians(LON[FACES]).astype("f4"), {}),
            "clat_bnds": (CORNERS, np.radians(LAT[FACES]).astype("f4"), {}),
        }),
        False,
    ),
    "mpas with a coast": (
        lambda: netcdf({
            **radians("lonCell", "latCell"),
            "cellsOnVertex": (CORNERS, np.vstack([FACES + 1, [1, 2, 0]]), {}),
            "bottomDepth": (NODE, DEPTH, {}),
        }),
        True,
    ),
    "adcirc": (adcirc, True),
    "adcirc with commas, no title, CRLF": (lambda: adcirc(",", "", newline="\r\n"), True),
    "schism with tabs in UTF-16": (lambda: adcirc("\t", encoding="utf-16"), True),
    "fvcom": (
        lambda: netcdf({
            **DEGREES, "x": (NODE, 0 * LON, {}), "y": (NODE, 0 * LON, {}), "h": (NODE, DEPTH, {}),
            "nv": (CORNERS[::-1], FACES[:, ::-1].T + 1, {}),
        }),
        True,
    ),
    "fvcom text": (fvcom_text, True),
    "gmsh 2.2": (lambda: gmsh("gmsh22", False), False),
    "gmsh 4.1 binary": (lambda: gmsh("gmsh", True), False),
    "gmsh in degrees": (lambda: gmsh("gmsh22", False, np.column_stack([LON, LAT, 0 * LON])), False),
    "jigsaw in km": (lambda: jigsaw(6371 * MESH.nodes), False),
    "jigsaw on an ellipsoid, with weights, CRLF": (
        lambda: jigsaw(MESH.nodes * [6378, 6378, 6357],
                       "mshid=3;ellipsoid-mesh\nradii=6378;6378;6357",
                       f"POWER={LON.size};1\n{rows(0 * LON)}", newline="\r\n"),
        False,
    ),
    "jigsaw in radians": (
        lambda: jigsaw(np.radians([LON, LAT]).T, "MSHID=3;ELLIPSOID-MESH\nRADII=6371"), False,
    ),
    "jigsaw in degrees": (lambda: jigsaw(np.array([LON, LAT]).T), False),
    "sms with heights": (sms, True),
    "sms with depths, quadratic, in UTF-16": (lambda: sms(1, True, encoding="utf-16"), True),
    "plain, from one, with a spare node": (
        lambda: netcdf({
            "longitude": (NODE, np.append(LON, 0), {}), "latitude": (NODE, np.append(LAT, 0), {}),
            "anything": (CORNERS, FACES + 1, {}),
        }),
        False,
    ),
    "plain, with one table of nodes in radians": (
        lambda: netcdf({
            "nodes": (("two", "node"), np.radians([LON, LAT]), {}),
            "elem": (CORNERS[::-1], FACES.T + 1, {}),
        }),
        False,
    ),
    "gmsh 4.1 with one entity in no group": (gmsh_with_entities, False),
    "plain Cartesian, depth of faces in km": (
        lambda: netcdf({
            **{name: (NODE, axis, {}) for name, axis in zip("xyz", MESH.nodes.T, strict=True)},
            "tri": (CORNERS, FACES, {}),
            "depth": (FACE, DEPTH[FACES].mean(axis=1) / 1e3, {"units": "km"}),
        }),
        True,
    ),
}  # fmt: skip


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("write", "has_depth"), TWINS.values(), ids=TWINS)
def test_every_format_gives_the_same_mesh(write, has_depth):
    mesh = read_any(write()).mesh
    assert len(mesh.nodes) == len(MESH.nodes)
    assert mesh.centres == pytest.approx(MESH.centres, abs=1e-5)
    assert (mesh.depth is not None) == has_depth
    assert not has_depth or mesh.depth == pytest.approx(DEPTH[FACES].mean(axis=1))


def test_import_keeps_the_nodes_and_brings_neighbours_together():
    whole = stuhne.icosahedral_mesh(4)
    shuffled = np.random.default_rng(0).permutation(whole.triangles)
    mesh = stuhne.import_mesh(ugrid(shuffled, *to_lonlat(whole.nodes)))
    assert mesh.nodes == pytest.approx(whole.nodes, abs=1e-14)
    assert np.median(abs(np.diff(mesh.edges.links))) < 8


def test_projected_coordinates_need_a_crs():
    lon, lat = np.array([4.0, 5.0, 4.5]), np.array([52.0, 52.0, 53.0])
    x, y = Transformer.from_crs(4326, 28992, always_xy=True).transform(lon, lat)
    with pytest.raises(stuhne.InputError, match=r"m\.nc: has projected.*--crs"):
        read_any(ugrid([[0, 1, 2]], x, y))
    given = read_any("m.nc", "EPSG:28992")
    declared = read_any(ugrid([[0, 1, 2]], x, y, more={"crs": ((), 0, {"epsg": 28992})}))
    for found in given, declared:
        assert to_lonlat(found.mesh.nodes)[0] == pytest.approx(lon)


def channel(length):
    """A FESOM mesh that repeats after so many degrees."""
    flat = stuhne.rectangular_mesh(length * 1e5, 20e5, length * 1e5 / 30, "x")
    lon, lat = flat.nodes[:, :2].T / 1e5
    return fesom(lon, lat + 30, flat.triangles, 4000 + 0 * lon)


def cut_short():
    Path(adcirc()).write_text(Path("fort.14").read_text()[:9000])
    return "fort.14"


QUADS = np.column_stack([FACES, np.where(np.arange(len(FACES)) == 7, 99, -1)])


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: ugrid(QUADS, dimensions=("face", "four")), "mixed polygons: 1 quadrilaterals"),
        (lambda: adcirc(corners=4), "mixed polygons"),
        (lambda: gmsh("gmsh22", False, kind="quad", faces=abs(QUADS)), "mixed polygons"),
        (lambda: ugrid(FACES + 5, start_index=0), "node numbers"),
        (lambda: ugrid(FACES[[0, 1, 0]]), "overlap"),
        (lambda: ugrid([[0, 1, 1]], [0, 20, 9], [0, 0, 30]), "no area"),
        (lambda: ugrid([[0, 1, 2]], [0.1, 0.2, 0.1], [0.1, 0.1, 0.2]), "degrees or radians"),
        (lambda: netcdf(DEGREES), "no table of triangles"),
        (cut_short, "whole"),
        (lambda: jigsaw(MESH.nodes, tail="QUAD4=1\n0;1;2;3;0\n"), "1 quadrilaterals"),
        (lambda: jigsaw(MESH.nodes, tail="POINT=999\n0;0;1;0\n"), "whole"),
        (lambda: sms(tail="E4Q 1000 10 20 30 40 1\n"), "1 quadrilaterals"),
        (lambda: sms(tail="E3T 1000 10 20 35 1\n"), "whole"),
        (lambda: channel(20), "is periodic"),
        (lambda: channel(270), "is periodic"),
    ],
)
def test_refusals_name_the_file_and_the_cause(command, write, message):
    name = write()
    status, printed = command(f"mesh import {name} -o out.nc")
    assert (status, f"Error: {name}: " in printed, message in printed) == (2, True, True), printed
    assert not Path("out.nc").exists()


def test_import_repairs_and_reports_and_check_sees_the_difference(command):
    squashed = ugrid(FACES, LON, LAT / 3, more={"depth": (NODE, DEPTH, {})})
    before = json.loads(command(f"mesh check {squashed} --json")[1])
    assert before["nonpositive_edges"] > 20
    assert before["worst_d_over_l"][0]["value"] == before["min_d_over_l"] < 0
    assert (
        f"non-positive edges: {before['nonpositive_edges']}"
        in command("mesh import m.nc -o ours.nc")[1]
    )
    after = json.loads(command("mesh check ours.nc --json --map ours.png")[1])
    assert (after["poor_edges"], after["triangles"]) == (0, before["triangles"])
    assert after["area_km2"] == pytest.approx(before["area_km2"])
    assert Path("ours.png").exists()

    assert command("mesh export ours.nc -o ours.vtu")[0] == 0
    exported, ours = meshio.read("ours.vtu"), stuhne.read_mesh("ours.nc")
    assert exported.points[exported.cells[0].data] == pytest.approx(ours.corners * 6371e3)
    assert np.array_equal(exported.cell_data["depth"][0], ours.depth)


@pytest.mark.parametrize(
    ("name", "nonpositive"),
    [
        *[("fesom_pi", 2), ("fesom_pi_ugrid.nc", 2), ("fvcom_sfbofs.nc", 1), ("icon_grid.nc", 0)],
        *[("mpas_QU1920km.nc", 0), ("adcirc_global/fort.14", 6), ("schism_hgrid.gr3", 535)],
        *[("gmsh22_mediterranean.msh", 11), ("gmsh41_sphere.msh", 2)],
    ],
)
def test_published_meshes(name, nonpositive):
    facts = json.loads(shared("meshes/facts.json").read_text())[name]
    mesh = read_any(shared(f"meshes/{name}")).mesh
    found = report(mesh)
    assert {key: found[key] for key in facts} == pytest.approx(facts, rel=1e-8)
    assert found["nonpositive_edges"] == nonpositive
    assert report(repair(mesh)[0])["poor_edges"] == 0


@pytest.mark.parametrize(
    ("name", "cause"), [("mixed_polygons", "mixed"), ("ugrid_projected", "CRS")]
)
def test_published_meshes_that_are_refused(name, cause):
    with pytest.raises(stuhne.InputError, match=cause):
        read_any(shared(f"meshes/refuse_{name}.nc"))


@pytest.mark.parametrize("name", ["sphere_jigsaw.msh", "sphere_sms.2dm"])
def test_the_shared_spheres(name):
    mesh = stuhne.import_mesh(shared(f"cases/{name}"))
    assert (len(mesh), mesh.area.sum()) == (80, pytest.approx(4 * np.pi * 6371e3**2))


def test_a_channel_round_the_whole_globe_is_not_taken_for_a_periodic_one():
    mesh = read_any(channel(360)).mesh
    assert mesh.side_length.max() < 1500e3


def test_ice_cavities_are_said_to_be_ignored(caplog):
    def with_ice(name, values):
        read_any(ugrid(FACES, more={name: (NODE, values, {})}))

    with_ice("landIceMask", 0 * LAT)
    with_ice("ulevels_nod2D", 1 + 0 * LAT)
    read_any(fesom())
    assert not caplog.messages
    with_ice("landIceDraft", -300.0 * (LAT < -20))
    with_ice("ulevels_nod2D", 1 + 4 * (LAT < -20))
    Path("m/cavity_depth@node.out").write_text(rows(0 * LAT))
    read_any("m")
    names = "landIceDraft", "ulevels_nod2D", "cavity_depth@node.out"
    for name, message in zip(names, caplog.messages, strict=True):
        assert f"ice cavities ({name}) are ignored" in message


def in_rotated_coordinates(mesh, alpha, beta, gamma):
    """A FESOM mesh whose axes are turned about z, the new x and the new z."""
    x, y, z = mesh.nodes.T
    x, y = turned(x, y, alpha)
    y, z = turned(y, z, beta)
    x, y = turned(x, y, gamma)
    return fesom(*to_lonlat(np.column_stack([x, y, z])), mesh.triangles, 4000 + 0 * x)


def turned(first, second, angle):
    z = (first + 1j * second) * np.exp(-1j * np.radians(angle))
    return z.real, z.imag


@pytest.mark.parametrize("angles", [(50, 15, -90), (-110, 70, 25)])
def test_a_rotated_mesh_is_refused_until_it_is_turned_back(command, coarse_grid, angles):
    line = f"mesh import {in_rotated_coordinates(coarse_grid.mesh, *angles)} -o out.nc"
    status, printed = command(line)
    assert status == 2
    advised = re.search(r"--euler-angles (\S+),", printed)[1].split(",")
    assert list(map(int, advised)) == pytest.approx(angles, abs=3)
    assert command("mesh check m")[0] == command(line, "--euler-angles=0,0,0")[0] == 0
    assert command(line, "--euler-angles", ",".join(map(str, angles)))[0] == 0
    assert stuhne.read_mesh("out.nc").nodes == pytest.approx(coarse_grid.mesh.nodes, abs=1e-12)
    assert command(line, "--euler-angles=50,15")[0] == 2


def test_a_mesh_of_another_world_is_not_taken_for_a_rotated_one():
    whole = stuhne.icosahedral_mesh(3)
    sea = whole.subset(supercontinent(*whole.lonlat) < 0)
    assert len(stuhne.import_mesh(in_rotated_coordinates(sea, 0, 0, 0))) == len(sea)


def test_the_shared_rotated_mesh():
    path = shared("cases/fesom_pi_rotated")
    with pytest.raises(stuhne.InputError, match=r"mesh.euler_angles = \[50,15,-90\]"):
        stuhne.import_mesh(path)
    mesh = stuhne.import_mesh(path, euler_angles=(50, 15, -90))
    assert mesh.nodes == pytest.approx(read_any(shared("meshes/fesom_pi")).mesh.nodes, abs=1e-6)
