"""A tracer's held surface value, as the boundary condition of its vertical solve."""

import numpy as np
import pytest
from oceans import aquaplanet, rough_grid

import stuhne
from stuhne.verification.tools import NO_BUOYANCY, bare_model, plain_steps, slice_of

DAY = 86400
TRANSPORTS = [stuhne.CentredTransport(), stuhne.FluxCorrectedTransport()]


@pytest.mark.parametrize("transport", TRANSPORTS, ids=lambda each: each.kind)
def test_a_well_mixed_column_has_the_exact_age_at_a_step_far_longer_than_that(transport):
    """The parabola z(2H − z)/2κ peaks at 4,500 s here. Outside the box nothing is held."""
    dye = stuhne.Tracer(growth=1, surface=5, box=(-90, 90, -90, 90))
    model = bare_model(
        aquaplanet(0, np.linspace(0, 100, 11)),
        tracer_advection=transport,
        vertical_mixing=stuhne.ConstantVerticalMixing(diffusivity=1),
        tracers={"dye": dye},
    )
    plain_steps(model, DAY, 1e-13, scheme="first-order").advance(10)
    z, longitude = model.grid.depths - 5, abs(model.grid.mesh.lonlat[0])
    inside, outside = model.tracer("dye")[longitude < 89], model.tracer("dye")[longitude > 91]
    assert inside == pytest.approx(np.tile(5 + z * (190 - z) / 2, (len(inside), 1)), rel=1e-9)
    assert outside == pytest.approx(10 * DAY)


def test_water_that_sinks_from_the_top_level_takes_no_age_with_it():
    """So after one step from zero, the levels below have aged by the step less what was renewed."""
    grid = slice_of(1e6, 16, 100, 2, periodic=True)
    tracers = {"age": stuhne.Tracer(growth=1, surface=0)}
    model = bare_model(grid, rotation=None, equation_of_state=NO_BUOYANCY, tracers=tracers)
    model.set(east=lambda x, y, depth: 1e-3 * np.sign(depth - 50) * np.sin(2 * np.pi * x / 1e6))
    plain_steps(model, 1e4, 1e-13, scheme="first-order").advance()
    sinking = 2 * np.pi * 1e-3 / 1e6  # the most that leaves a prism, as a share of it each second
    renewed = 1 - model.tracer("age")[:, 1] / 1e4
    assert renewed.max() == pytest.approx(sinking * 1e4 / 4, rel=0.1)


@pytest.mark.parametrize("transport", TRANSPORTS, ids=lambda each: each.kind)
@pytest.mark.parametrize(
    "surface",
    [stuhne.RigidLid(), stuhne.LinearFreeSurface(), stuhne.ZStarFreeSurface()],
    ids=lambda each: each.kind,
)
def test_the_budget_of_a_held_tracer_closes_under_rain_and_convection(surface, transport):
    model = stuhne.Model(
        rough_grid(partial=True),
        free_surface=surface,
        tracer_advection=transport,
        vertical_mixing=stuhne.ConstantVerticalMixing(diffusivity=0.1),
        convection=stuhne.ConvectiveAdjustment(),
        wind=stuhne.JetWind(),
        hydrography=stuhne.Front(),
        restoring=None,
        heat_flux=stuhne.SurfaceField(value=-300),
        freshwater_flux=stuhne.SurfaceField(value=1e-7),
        tracers={"age": stuhne.IdealAge(), "dye": stuhne.Tracer(surface=3, box=(0, 90, -50, 50))},
    )
    simulation = stuhne.Simulation(model, step="6h")
    simulation.advance(3)
    now = simulation.diagnostics()
    assert now["potential_convection"] < 0 < now["dye_through_surface"]
    assert max(now["age_budget_residual"], now["dye_budget_residual"]) < 1e-13
