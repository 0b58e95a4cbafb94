import gsw
import numpy as np
import pytest
from oceans import INVISCID, aquaplanet

import stuhne
from stuhne.constants import GRAVITY, REFERENCE_DENSITY
from stuhne.physics.density.waves import internal_wave_speed
from stuhne.settings import read_settings
from stuhne.stepping.surface_forcing import SurfaceForcing

LINEAR = stuhne.LinearEquationOfState(thermal_expansion=2e-4)


@pytest.mark.parametrize(
    ("kind", "salinity", "temperature", "decibars", "density"),
    [
        ("in-situ", 0, 5, 0, 999.96675),
        ("in-situ", 35, 5, 0, 1027.67547),
        ("in-situ", 35, 25, 10000, 1062.53817),
        ("potential", 35.5, 3, 3000, 1041.83267),
    ],
)
def test_unesco_check_values(kind, salinity, temperature, decibars, density):
    equation = stuhne.UnescoEquationOfState(temperature=kind)
    assert equation.density(temperature, salinity, decibars) == pytest.approx(density, abs=1e-5)


def test_linear_density():
    assert LINEAR.density([10, 15], 36, 500) == pytest.approx([1025.779, 1024.754])


def stratified(interfaces, squared, **physics):
    model = stuhne.Model(aquaplanet(1, interfaces), **INVISCID | physics, equation_of_state=LINEAR)
    model.set(temperature=lambda lon, lat, depth: 10 - squared / (GRAVITY * 2e-4) * depth)
    return model


def test_hydrostatic_pressure_is_exact_for_linear_density_on_uneven_levels():
    model = stratified([0, 10, 50, 200, 1000, 1100], 1e-5)
    pressure = model.buoyancy.pressure(model.state.tracers)[0, :5]
    assert np.diff(pressure) == pytest.approx(np.diff(0.5e-5 * model.grid.depths**2))


def test_compression_does_not_hide_an_instability():
    model = stuhne.Model(aquaplanet(0, [0, 1000, 2000]), **INVISCID)
    model.set(temperature=[3.0, 3.1])
    assert (np.diff(model.buoyancy.density_anomaly(model.state.tracers)[:, :2]) > 0).all()
    assert (model.buoyancy.stratification(model.state.tracers)[:, 1] < 0).all()


def test_internal_waves_in_uniform_stratification_travel_at_nh_over_pi():
    model = stratified(np.linspace(0, 4000, 41), 4e-6)
    speed = internal_wave_speed(model.grid, model.buoyancy.stratification(model.state.tracers))
    assert speed == pytest.approx(2e-3 * 4000 / np.pi, rel=1e-3)


@pytest.mark.parametrize("squared", [-1e-6, 2e-7, 1e-5])
def test_pacanowski_philander_follows_the_richardson_number(squared):
    model = stratified([0, 100, 200], squared)
    model.set(east=lambda lon, lat, depth: 1e-3 * depth * np.cos(np.radians(lat)))
    closure = stuhne.PacanowskiPhilander().on(model)
    viscosity, diffusivity = np.array(closure.coefficients(SurfaceForcing(model).step(0, 1)))[
        ..., 1
    ]
    vectors = stuhne.operators.flow.cell_vectors(model.grid, model.state.velocity)
    shear = np.sum((vectors[..., 1] - vectors[..., 0]) ** 2, axis=0) / 100**2
    fading = 1 / (1 + 5 * max(squared, 0) / shear)
    assert viscosity == pytest.approx(49e-4 * fading**2 + 1e-4)
    assert diffusivity == pytest.approx(viscosity * fading + 1e-5)


def test_viscosity_is_the_larger_of_the_grid_and_munk_values():
    mesh = stuhne.icosahedral_mesh(4)
    viscosity, diffusivity = stuhne.GridMixing().coefficients(mesh, stuhne.Rotation())
    latitude = mesh.lonlat[1]
    assert diffusivity == pytest.approx(0.06 * mesh.side_length)
    assert viscosity[latitude > 80] == pytest.approx(diffusivity[latitude > 80])
    munk_width = (viscosity / 2.289e-11) ** (1 / 3) * np.pi
    on_equator = abs(latitude) < 2
    assert munk_width[on_equator] == pytest.approx(mesh.side_length[on_equator], rel=1e-3)


def zonal(lon, lat, depth):
    return np.cos(np.radians(lat))


def test_wind_and_drag_come_to_balance():
    model = stuhne.Model(
        aquaplanet(3, [0, 10]),
        **INVISCID
        | {
            "wind": lambda mesh: (0.01 * zonal(*mesh.lonlat, 0), np.zeros(len(mesh))),
            "bottom_drag": stuhne.LinearDrag(velocity=1e-3),
        },
        rotation=None,
    )
    stuhne.Simulation(model, step=500, duration=10000).run(progress=False)
    expected = (
        0.01 / (REFERENCE_DENSITY * 1e-3) * (1 - np.exp(-1)) * zonal(*model.grid.mesh.lonlat, 0)
    )
    assert model.velocity[0][:, 0] == pytest.approx(expected, abs=0.02 * expected.max())


@pytest.mark.parametrize("form", ["cells", "curl"])
def test_only_a_no_slip_wall_holds_back_the_flow_along_it(form):
    mesh = stuhne.icosahedral_mesh(4)
    northern = stuhne.Grid(mesh, [0, 100], 100 * (mesh.centres[:, 2] > 0))
    lost = {}
    for walls in "no-slip", "free-slip":
        mixing = stuhne.ConstantHorizontalMixing(viscosity=1e5, walls=walls, form=form)
        model = stuhne.Model(northern, **INVISCID | {"horizontal_mixing": mixing}, rotation=None)
        model.set(east=lambda *place: 0.01 * zonal(*place))
        simulation = stuhne.Simulation(model, step=600)
        simulation.advance()
        lost[walls] = -simulation.energy_budget()["horizontal_viscosity"] / 600
    gap = mesh.side_distance[abs(mesh.side_midpoint[..., 2]) < 1e-9].mean()
    gap *= 1.5 if form == "curl" else 1  # half a row of triangles, not a third
    on_wall = REFERENCE_DENSITY * 1e5 * 0.01**2 / gap * 100 * 2 * np.pi * mesh.radius
    assert lost["no-slip"] - lost["free-slip"] == pytest.approx(on_wall, rel=0.15)
    assert lost["free-slip"] < 0.1 * on_wall


def test_vertical_mixing_decays_a_mode_at_its_rate_and_never_rings():
    for diffusivity, expected in (1e-3, np.exp(-1e-3 * (np.pi / 100) ** 2 * 1e6)), (1e3, 0):
        mixing = stuhne.ConstantVerticalMixing(diffusivity=diffusivity)
        model = stuhne.Model(
            aquaplanet(0, np.linspace(0, 100, 51)), **INVISCID | {"vertical_mixing": mixing}
        )
        shape = np.cos(np.pi * model.grid.depths / 100)
        model.set(temperature=10 + shape)
        stuhne.Simulation(
            model, step=1000, duration=10**6 if expected else 1000, scheme="first-order"
        ).run(progress=False)
        assert model.temperature[0] == pytest.approx(10 + expected * shape, abs=2e-3)


def test_restoring_relaxes_at_its_two_time_scales():
    model = stuhne.Model(
        aquaplanet(0, [0, 10, 20]),
        **INVISCID
        | {
            "hydrography": lambda mesh, depths, levels: (20, 35),
            "restoring": stuhne.Restoring(surface="10d", interior="40d"),
        },
    )
    model.set(temperature=21)
    stuhne.Simulation(model, step="6h", duration="10d", scheme="first-order").run(progress=False)
    assert model.temperature[0] == pytest.approx(20 + np.exp([-1, -0.25]), abs=1e-4)


def test_a_users_sources_and_diagnostic_act_and_are_booked():
    def cooling(model, time):
        return -1e-5 * model.temperature

    model = stuhne.Model(
        aquaplanet(2, [0, 100]),
        **INVISCID,
        rotation=None,
        tracers={"dye": stuhne.Tracer(growth=1e-3)},
        sources={
            "temperature": cooling,
            "dye": lambda model, time: 1e-6 * time,
            "east": lambda *_: zonal,
        },
    )
    mean = {"mean_dye": (lambda model: model.tracer("dye").mean(), "1")}
    simulation = stuhne.Simulation(model, step=1, scheme="first-order", diagnostics=mean)
    simulation.advance(10)
    now = simulation.diagnostics()
    assert model.temperature == pytest.approx(10 * (1 - 1e-5) ** 10)
    assert now["mean_dye"] == pytest.approx(1e-2 + 1e-6 * 10**2 / 2)
    assert now["work_sources"] == pytest.approx(now["kinetic_energy"], rel=1e-6)
    assert np.nanmax(model.velocity[0]) == pytest.approx(10, rel=0.05)
    assert max(now["heat_budget_residual"], now["dye_budget_residual"]) < 1e-14


def test_strong_eddies_shorten_the_automatic_step_and_refuse_a_long_one():
    def model(diffusivity):
        eddies = stuhne.GentMcWilliamsRedi(isopycnal_diffusivity=diffusivity)
        return stuhne.Model(aquaplanet(2, [0, 50, 100]), **INVISCID, eddies=eddies)

    assert stuhne.Simulation(model(1e3)).plan.step == 86400
    assert 3600 <= stuhne.Simulation(model(2e7)).plan.step <= 4 * 3600
    with pytest.raises(stuhne.InputError, match="the eddies are unstable"):
        stuhne.Simulation(model(2e7), step="1d")


def test_under_teos_10_the_start_the_target_and_the_freezing_point_are_converted():
    changes = [
        *("mesh.level=0", "bathymetry.depth=100", "levels.interfaces=[0,50,100]"),
        *("physics.equation_of_state.kind=teos-10", "forcing.wind.kind=jet", "forcing.freezing={}"),
        *("initial.temperature=-3", "initial.salinity=35", "forcing.hydrography.kind=thermocline"),
        'forcing.restoring={surface="off", interior="off"}',
    ]
    model = read_settings("global-2deg", changes).model()
    assert model.salinity == pytest.approx(35.16504)
    assert model.temperature == pytest.approx(gsw.CT_from_pt(35.16504, -3))
    stuhne.Simulation(model, step=1).advance()
    assert model.temperature[:, 0] == pytest.approx(gsw.CT_freezing(35.16504, 0, 1), abs=6e-4)
    with pytest.raises(stuhne.InputError, match=r"initial.temperature = 288.15"):
        read_settings("global-2deg", ["initial.temperature=288.15"])
