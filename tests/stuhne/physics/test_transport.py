"""Averaged transport, third-order advection and bounded eddies, against identities and calculus."""

from itertools import islice

import numpy as np
import pytest
from oceans import INVISCID, UNEVEN, aquaplanet, random_cells, random_flow, rough_grid

import stuhne
from stuhne.diagnostics.budgets import total_energy
from stuhne.diagnostics.sorted_energy import sorted_energy
from stuhne.operators import flow
from stuhne.operators.differences import divergence
from stuhne.operators.reconstruction import reconstruction
from stuhne.verification.checks import order
from stuhne.verification.tools import NO_BUOYANCY, bare_model, carry_tracers, plain_steps, slice_of

AVERAGED, THIRD = stuhne.AveragedTransport(), stuhne.FluxCorrectedTransport(order=3)
DAY = 86400


def test_on_flat_triangles_the_shear_is_averaged_as_by_gamma_and_its_adjoint():
    rng, mesh = np.random.default_rng(0), stuhne.rectangular_mesh(9e6, 7e6, 1e6, "xy")
    nodes = mesh.nodes[:, :2] + rng.uniform(-6e4, 6e4, (len(mesh.nodes), 2))
    grid = stuhne.Grid(stuhne.PlanarMesh(nodes, mesh.triangles, mesh.period), [0, 10, 30], 30)
    mean = rng.normal(size=(grid.edge_levels.size, 1)) * grid.wet_sides
    shear = rng.normal(size=(grid.edge_levels.size, 1)) * [2, -1, 0, 0]
    expected = mean + flow.normal_components(grid, flow.cell_vectors(grid, shear))
    found = bare_model(grid, rotation=None, averaged_transport=AVERAGED).carrying(mean + shear)
    assert found == pytest.approx(expected, abs=1e-12)


def test_averaging_keeps_the_depth_integral_and_its_pressure_is_the_adjoint():
    grid, rng = rough_grid(partial=True), np.random.default_rng(1)
    averaging, p = AVERAGED.on(grid), random_cells(grid, rng)
    u, force = random_flow(grid, rng), 1e-6 * random_flow(grid, rng)
    carrying = averaging.flow(u, grid.edge_field())
    assert grid.sides.over_depth(carrying) == pytest.approx(grid.sides.over_depth(u), abs=1e-9)

    def work(pressure, velocity):
        outflow = grid.cell_field()
        divergence(grid.stencil, velocity, outflow)
        return grid.integral(pressure * outflow) + grid.inner(force, velocity)

    averaged = averaging.pressure(p, force, grid.edge_field(), grid.cell_field())
    assert work(averaged, u) == pytest.approx(work(p, carrying), rel=1e-10)
    assert work(p, u) != pytest.approx(work(p, carrying), rel=0.01)


def change_of_energy(**physics):
    model = bare_model(rough_grid(partial=True), **physics)
    model.set(temperature=lambda lon, lat, depth: 1e-3 * depth * np.sin(np.radians(2 * lat + lon)))
    simulation = plain_steps(model, 20000, 1e-13)
    simulation.advance()
    before = total_energy(model, simulation.plan)
    simulation.advance(4)
    return abs(total_energy(model, simulation.plan) - before) / model.kinetic_energy


@pytest.mark.parametrize("surface", [None, stuhne.LinearFreeSurface()], ids=["lid", "linear"])
def test_averaged_transport_conserves_total_energy(surface):
    assert change_of_energy(free_surface=surface, averaged_transport=AVERAGED) < 1e-10


def test_under_z_star_averaging_leaves_uniform_water_as_it_was():
    """The slope of the levels then pushes alike at every depth, and Q takes that away."""
    flows = []
    for averaged in None, AVERAGED:
        surface = stuhne.ZStarFreeSurface()
        model = bare_model(rough_grid(), free_surface=surface, averaged_transport=averaged)
        model.set(temperature=30, sea_level=lambda lon, lat: np.sin(np.radians(3 * lon + lat)))
        plain_steps(model, 600, 1e-13).advance(2)
        flows.append(model.state.velocity)
    assert flows[1] == pytest.approx(flows[0], abs=1e-9 * flows[0].max())


def test_the_reported_w_is_that_of_the_flow_that_carries():
    grid = slice_of(1e6, 8, 100, 2, periodic=True)
    model = bare_model(grid, rotation=None, averaged_transport=AVERAGED)
    upright = np.sign(grid.mesh.side_normal[:, :, 1].prod(axis=1))
    checkerboard = upright[grid.mesh.edges.links[:, 0], None] * [1, -1, 0, 0]
    model.state.velocity[:] = checkerboard
    raw = abs(flow.upward(grid, checkerboard)).max()
    assert raw > 1e-3
    assert abs(model.velocity[2]).max() < 1e-12 * raw
    assert abs(model.to_xarray().w).max() < 1e-12 * raw


def test_the_reconstruction_is_exact_for_quadratics_on_uneven_triangles():
    rng, mesh = np.random.default_rng(2), stuhne.rectangular_mesh(9.0, 7.0, 1.0)
    nodes = mesh.nodes[:, :2] + rng.uniform(-0.06, 0.06, (len(mesh.nodes), 2))
    grid = stuhne.Grid(stuhne.PlanarMesh(nodes, mesh.triangles), [0, 1], 1)
    fit, start = reconstruction(grid), grid.mesh.corners
    end = np.roll(start, -1, axis=1)

    def field(points):
        x, y = points[..., 0], points[..., 1]
        return 3 * x - y + x**2 - 2 * x * y + 0.5 * y**2

    means = field((start + end) / 2).mean(axis=1)  # both rules are exact for quadratics
    exact = (field(start) + 4 * field((start + end) / 2) + field(end)) / 6
    around = means[np.hstack([grid.stencil.side_neighbour, fit.outer])] - means[:, None]
    found = means[:, None] + np.einsum("csn,cn->cs", fit.quadratic, around)
    whole = fit.whole_levels > 0
    assert whole.mean() > 0.4
    assert found[whole] == pytest.approx(exact[whole], abs=1e-11)


def test_the_reconstruction_is_exact_for_parabolas_on_uneven_levels():
    grid, z = aquaplanet(0, UNEVEN), np.array(UNEVEN) / 1000
    rows, means = reconstruction(grid).vertical[:, 1:6], np.diff(z**3 / 3 - z**2) / np.diff(z)
    upper, lower = np.diff(means)[:-1], np.diff(means)[1:]
    assert means[1:-1] + rows[0] * upper + rows[1] * lower == pytest.approx((z**2 - 2 * z)[1:-2])
    assert means[1:-1] + rows[2] * upper + rows[3] * lower == pytest.approx((z**2 - 2 * z)[2:-1])


def error_of_one_step(count, advection):
    """Where a wave is steepest, in its rate of change under a uniform flow and a tiny step."""
    grid, wave = slice_of(1e6, count, 100, 1, periodic=True), 2 * np.pi / 1e6
    model = bare_model(
        grid, rotation=None, equation_of_state=NO_BUOYANCY, tracer_advection=advection
    )
    corners = grid.mesh.corners[..., 0]
    phase = np.exp(1j * wave * corners.mean(axis=1))
    half = wave * np.ptp(corners, axis=1) / 4
    means = phase * (np.sin(half) / half) ** 2  # over a triangle with a level side
    model.set(east=1, temperature=means.imag[:, None])
    next(carry_tracers(model, 0.01))
    rate = (model.temperature[:, 0] - means.imag) / 0.01
    return abs(rate / wave + means.real)[abs(means.imag) < 0.5].max()


def test_along_the_levels_the_order_is_three_or_better():
    counts = np.array([12, 24, 48])
    assert order(1 / counts, [error_of_one_step(each, THIRD) for each in counts]) > 2.9
    leaning = stuhne.FluxCorrectedTransport(order=2, upwinding=1)
    assert order(1 / counts, [error_of_one_step(each, leaning) for each in counts]) < 2.1


def test_a_linear_profile_is_lifted_exactly_on_uneven_levels():
    grid = aquaplanet(2, UNEVEN)
    model = bare_model(grid, equation_of_state=NO_BUOYANCY, tracer_advection=THIRD)
    model.set(
        temperature=lambda lon, lat, depth: depth,
        north=lambda lon, lat, depth: np.cos(np.radians(lat)) * (depth - 2000) / 2000,
    )
    w, before = np.pad(model.velocity[2], [(0, 0), (0, 1)]), model.temperature
    next(carry_tracers(model, 1))
    lifted = (w[:, 1:] + w[:, :-1]) / 2
    inner = np.s_[:, 2:-2]  # the top and the bottom are extremes, whose fluxes are limited
    assert (model.temperature - before)[inner] == pytest.approx(lifted[inner], abs=1e-5 * w.max())


@pytest.mark.parametrize("shape", ["sphere", "none"])
def test_advection_gm_and_redi_together_make_no_new_extreme(shape):
    grid, rng = rough_grid(shape=shape, partial=True), np.random.default_rng(3)

    def overshoot(bounded):
        strong = {"thickness_diffusivity": 2e4, "isopycnal_diffusivity": 5e4, "eddy_radius": 0}
        model = stuhne.Model(
            grid,
            **INVISCID,
            rotation=None,
            tracer_advection=THIRD,
            averaged_transport=AVERAGED,
            eddies=stuhne.GentMcWilliamsRedi(**strong, bounded=bounded),
            tracers={"dye": stuhne.Tracer()},
        )
        steps = rng.random((3, len(grid.mesh), grid.levels)) < 0.5
        warm = np.arange(grid.levels) < rng.integers(1, 5, (len(grid.mesh), 1))
        model.set(temperature=10.0 * warm, salinity=34 + 0.5 * steps[1], dye=1.0 * steps[2])
        model.state.velocity[:] = 0.2 * random_flow(grid, rng, under_lid=True)
        before = np.array([grid.extremes(each) for each in model.state.tracers[:3]])
        list(islice(carry_tracers(model, 2 * DAY), 1))
        after = np.array([grid.extremes(each) for each in model.state.tracers[:3]])
        return ((after - before) * [-1, 1]).max()

    assert overshoot(bounded=True) < 1e-11
    assert overshoot(bounded=False) > 1e-4


def test_uniform_salinity_does_not_hold_back_bounded_eddies():
    changes = []
    for bounded in False, True:
        eddies = stuhne.GentMcWilliamsRedi(bounded=bounded)
        model = bare_model(aquaplanet(3, UNEVEN), eddies=eddies)
        model.set(salinity=35, temperature=lambda lon, lat, depth: lat / 30 - depth / 300)
        before = model.temperature
        list(islice(carry_tracers(model, DAY), 3))
        changes.append(model.temperature - before)
    inner = abs(model.grid.mesh.lonlat[1]) < 50
    assert changes[1][inner] == pytest.approx(changes[0][inner], abs=1e-3 * changes[0].max())


def test_the_sorted_energy_of_a_lock_is_that_of_two_layers():
    grid = slice_of(1e4, 8, 20, 5, periodic=True)
    dense = np.argsort(np.argsort(grid.mesh.coordinates[0])) < len(grid.mesh) / 2
    exact = -9.81 * grid.mesh.area.sum() * 10 * 15
    assert sorted_energy(grid, dense[:, None] * 1.0 * grid.wet) == pytest.approx(exact, rel=1e-3)
