"""The identities on which conservation rests, and each operator against calculus."""

import numpy as np
import pytest
from oceans import INVISCID, aquaplanet, random_cells, random_flow, rough_grid

from lonlat.sphere import dot
from stuhne import Model
from stuhne.operators import flow
from stuhne.operators.differences import divergence, gradient
from stuhne.operators.transport import Transport, diffusion_rates, transport
from stuhne.operators.vertical import VerticalDiffusion
from stuhne.solvers.tridiagonal import Tridiagonal

ROUND_OFF = 1e-13


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def grid(rng):
    return rough_grid(rng.integers(1000))


def grad(grid, field):
    result = grid.edge_field()
    gradient(grid.stencil, field, result)
    return result


def div(grid, u):
    result = grid.cell_field()
    divergence(grid.stencil, u, result)
    return result


def carry(grid, u, field, diffusivity=0.0):
    rates = diffusion_rates(grid.mesh, np.full((len(grid.mesh), 3), diffusivity), no_slip=False)
    result = grid.cell_field(1)
    carrier = Transport(u, flow.upward(grid, u), *rates)
    transport(grid.stencil, grid.columns, carrier, 1.0, field[None], result)
    return result[0]


def vanishes(grid, integrand):
    return abs(grid.integral(integrand)) < ROUND_OFF * grid.integral(abs(integrand))


def test_divergence_is_the_negative_adjoint_of_the_gradient(grid, rng):
    p, u = random_cells(grid, rng), random_flow(grid, rng)
    scale = grid.integral(abs(p * div(grid, u)))
    assert grid.inner(grad(grid, p), u) == pytest.approx(
        -grid.integral(p * div(grid, u)), abs=ROUND_OFF * scale
    )


def test_gamma_inverse_is_the_adjoint_of_gamma(grid, rng):
    vectors, u = random_cells(grid, rng, 3), random_flow(grid, rng)
    products = (vectors * flow.cell_vectors(grid, u)).sum(axis=0)
    assert grid.inner(flow.normal_components(grid, vectors), u) == pytest.approx(
        grid.integral(products), abs=ROUND_OFF * grid.integral(abs(products))
    )


def test_advection_is_skew_conservative_and_blind_to_constants(grid, rng):
    u = random_flow(grid, rng, under_lid=True)
    a, b = random_cells(grid, rng, 2)
    assert vanishes(grid, a * carry(grid, u, b) + b * carry(grid, u, a))
    assert vanishes(grid, carry(grid, u, a))
    assert abs(carry(grid, u, 1.0 * grid.wet)).max() < 1e-11 * abs(carry(grid, u, a)).max()


def test_diffusion_dissipates_the_square_of_the_gradient(grid, rng):
    a = random_cells(grid, rng)
    diffused = carry(grid, grid.edge_field(), a, diffusivity=7.0)
    assert vanishes(grid, diffused)
    slope = grad(grid, a)
    assert grid.integral(a * diffused) == pytest.approx(7 * grid.inner(slope, slope), rel=ROUND_OFF)


def test_the_projection_is_orthogonal_and_leaves_no_flow_through_the_lid(grid, rng):
    u = random_flow(grid, rng)
    allowed = u.copy()
    Model(grid, **INVISCID).projection.apply(allowed)
    assert abs(grid.inner(allowed, u - allowed)) < ROUND_OFF * grid.inner(u, u)
    through_lid = div(grid, allowed) @ grid.thickness
    assert abs(through_lid).max() < 1e-12 * abs(flow.upward(grid, allowed)).max()
    assert not allowed[~grid.wet_faces].any()


@pytest.mark.parametrize("strength", [1e-4, 10.0])
def test_the_tridiagonal_solver_inverts_vertical_diffusion(grid, rng, strength):
    levels, cells = grid.stencil.cell_levels, np.arange(len(grid.mesh), dtype=np.uint32)
    vertical = VerticalDiffusion(grid.columns, levels)
    vertical.prepare(strength * abs(random_cells(grid, rng)), np.column_stack([cells, cells]), 1e4)
    field, diagonal = random_cells(grid, rng), rng.uniform(1, 2, grid.width)
    centred, excess = grid.cell_field(2)
    vertical.centred(field, centred)
    vertical.excess(field, excess)
    assert vanishes(grid, centred)
    product = diagonal * field + centred - excess
    solver = Tridiagonal(grid.columns.thickness, levels)
    solver.factorise(diagonal, vertical.coupling, np.ones(len(cells)))
    solver.solve(product[None])
    assert product == pytest.approx(field, abs=1e-12)


def test_operators_converge_to_calculus_on_the_sphere():
    """For a rotation about a tilted axis, and the field z."""
    errors = []
    for level in 3, 4:
        grid = aquaplanet(level)
        mesh, axis = grid.mesh, np.array([0.6, 0.0, 0.8])
        normal, middle = mesh.on_edges(mesh.side_normal), mesh.on_edges(mesh.side_midpoint)
        u = dot(normal, np.cross(axis, middle))[:, None] * grid.wet_faces
        exact, height = np.cross(axis, mesh.centres), mesh.centres[:, 2:] * grid.wet
        misfits = [
            flow.cell_vectors(grid, u)[..., 0] - exact.T,
            flow.normal_components(grid, exact.T[..., None] * grid.wet)[:, 0] - u[:, 0],
            mesh.radius * grad(grid, height)[:, 0] - normal[:, 2],
            mesh.radius * carry(grid, u, height)[:, 0] - exact[:, 2],
        ]
        errors.append([np.sqrt(np.mean(misfit**2)) for misfit in misfits])
    assert max(errors[1]) < 0.03
    assert (np.log2(np.divide(*errors)) > [0.9, 0.9, 0.9, 0.4]).all()
