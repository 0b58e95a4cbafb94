"""Smoothed meshes, the stratification's own radius, and eddies that fade once resolved."""

import numpy as np
import pytest
from oceans import INVISCID

import stuhne
from meshgen.locate import to_nodes
from stuhne.constants import GRAVITY
from stuhne.settings import read_settings


def roughness(mesh):
    """The largest jump of area between neighbours, 15° or more from the twelve corners."""
    away = (mesh.centres @ stuhne.icosahedral_mesh(0).nodes.T).max(axis=1) < np.cos(np.radians(15))
    links = mesh.edges.links[away[mesh.edges.links].all(axis=1)]
    return np.abs(np.diff(np.log(mesh.area)[links])).max()


@pytest.mark.parametrize("method", ["spring", "centroidal"])
def test_a_smoothed_mesh_has_the_same_triangles_and_no_kinks(method):
    plain, smooth = stuhne.icosahedral_mesh(4), stuhne.icosahedral_mesh(4, method)
    assert np.array_equal(plain.triangles, smooth.triangles)
    assert roughness(smooth) < roughness(plain) / 2
    with pytest.raises(stuhne.InputError, match=r"mesh\.optimise"):
        read_settings("gulf-stream", [f"mesh.optimise={method}"]).model()


def uniformly_stratified(grid, speed, **physics):
    """Its first mode has the speed NH/π, which may be a function of the first coordinate."""
    linear = stuhne.LinearEquationOfState()
    model = stuhne.Model(grid, equation_of_state=linear, **INVISCID | physics)
    depth = grid.interfaces[-1]
    model.set(temperature=lambda x, y, z: 30 - z * (np.pi * speed(x) / depth) ** 2 / GRAVITY / 2e-4)
    return model


def test_the_rule_takes_the_speed_of_the_stratification():
    grid = stuhne.Grid(stuhne.icosahedral_mesh(3), np.linspace(0, 4000, 21), 4000)
    model = uniformly_stratified(grid, lambda x: np.where(np.sin(np.radians(x)) > 0, 1.0, 3.0))
    rule = stuhne.RossbyRadius(wave_speed="stratification", factor=30, spacing="200km")
    sizes = stuhne.Sizes("2000km", rule, gradation=1, wave_speeds=stuhne.wave_speeds(model))
    for longitude, speed in (90, 1), (270, 3):
        given = stuhne.Sizes("2000km", rule.model_copy(update={"wave_speed": speed}), gradation=1)
        point = grid.mesh.points([longitude], [45])
        assert sizes(point) == pytest.approx(given(point), rel=0.01)
    with pytest.raises(stuhne.InputError, match="wave_speeds"):
        stuhne.Sizes("2000km", rule)


def test_a_run_file_finds_that_speed_in_its_own_hydrography():
    rule = "kind='rossby-radius', wave_speed='stratification', factor=20, spacing='500km'"
    mesh = read_settings(
        "global-2deg", ["mesh.level=2", f"mesh.refine=[{{{rule}}}]"]
    ).mesh_maker()()
    sizes = to_nodes(mesh, mesh.spacing)
    tropics, south = (sizes[np.argmax(mesh.nodes @ mesh.points(200, y))] for y in (5, -65))
    assert south < 6e5 < tropics


@pytest.mark.parametrize(("fades_at", "share"), [(0.25, 1 / 17), (0.5, 1 / 2), (1, 16 / 17)])
def test_the_eddies_fade_as_the_mesh_resolves_them(fades_at, share):
    """The radius is 20 km, and so half of a side."""
    mesh = stuhne.rectangular_mesh(4e5, 2e5 * np.sqrt(3), 4e4, "xy")
    grid, released = stuhne.Grid(mesh, np.linspace(0, 1000, 21), 1000), []
    for fading in None, fades_at:
        eddies = stuhne.GentMcWilliamsRedi(fades_at=fading)
        model = uniformly_stratified(
            grid, lambda x: 2.0, rotation=stuhne.BetaPlane(), eddies=eddies
        )
        model.set(salinity=lambda x, y, z: 35 + 1e-3 * np.sin(2 * np.pi * x / 4e5))
        released.append(stuhne.Simulation(model, step=60).advance()["potential_eddies"])
    assert released[1] / released[0] == pytest.approx(share, rel=0.01)
