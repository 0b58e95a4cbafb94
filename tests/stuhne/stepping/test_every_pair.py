"""Every pair of physics options together in some run, each of which closes its budgets."""

from itertools import combinations, product

import numpy as np
import pytest
from allpairspy import AllPairs
from oceans import rough_grid, write_gridded
from slab_ice import SlabIce

import stuhne
from stuhne.physics.kinds import SLOTS

LINEAR, Z_STAR = stuhne.LinearFreeSurface(), stuhne.ZStarFreeSurface()
COARSE = {"lat": (np.arange(-75.0, 90, 30), {}), "lon": (np.arange(15.0, 360, 30), {})}
SPONGE = stuhne.Sponge(box=(150, -90, -70, 0), width="2000km", timescale="2h", velocity=True)
GAS = stuhne.Tracer(surface=1, piston_velocity="5 m/day", box=(0, 180, -60, 60))
OPTIONS = {
    # Tides need a free surface, so the two are chosen together.
    "surface": [(None, None), *product([LINEAR, Z_STAR], [None, stuhne.Tides()])],
    "scheme": ["staggered", "first-order", "total-energy"],
    "equation_of_state": [kind() for kind in SLOTS["equation_of_state"].kinds],
    "vertical_mixing": [None, *(kind() for kind in SLOTS["vertical_mixing"].kinds)],
    "horizontal_mixing": [None, stuhne.GridMixing(), stuhne.ConstantHorizontalMixing()],
    "bottom_drag": [None, stuhne.LinearDrag(), stuhne.QuadraticDrag()],
    "rotation": [None, stuhne.Rotation(), stuhne.BetaPlane()],
    "advection": [kind() for kind in SLOTS["advection"].kinds],
    "tracer_advection": [
        *(kind() for kind in SLOTS["tracer_advection"].kinds),
        stuhne.FluxCorrectedTransport(order=3),
    ],
    "eddies": [
        None,
        stuhne.GentMcWilliamsRedi(follows="stratification"),
        stuhne.GentMcWilliamsRedi(follows="growth-rate", bounded=True),
    ],
    "deep_mixing": [None, *(kind() for kind in SLOTS["deep_mixing"].kinds)],
    **{
        name: [None, SLOTS[name].kinds[0]()]
        for name in [
            *("biharmonic", "smagorinsky", "convection", "divergence_damping"),
            *("freezing", "averaged_transport", "sea_ice", "atmosphere"),
            *("wind_mixing", "downslope", "geothermal"),
        ]
    },
    "restoring": [
        None,
        stuhne.Restoring(),
        stuhne.Restoring(temperature={"timescale": "2d"}, salinity={"piston_velocity": "9 m/day"}),
    ],
    "wind": [None, stuhne.JetWind()],
    "heat_flux": [None, stuhne.SurfaceField(value=-500)],
    "freshwater_flux": [
        None,
        *(stuhne.SurfaceField(value=1e-6, remove_mean=each) for each in (False, True)),
    ],
    "runoff": [False, True],
    "hosing": [None, stuhne.Hosing(total=10, start="40min", duration="1h", compensate=True)],
    "sponges": [None, {"south": SPONGE}],
    "tracers": [None, {"age": stuhne.IdealAge(), "gas": GAS}],
    "components": [(), (SlabIce(),)],
    "partial_cells": [False, True],
    "damped_steps": [0, 1],
}


def pairs_in(row):
    return set(combinations(enumerate(row), 2))


def covering_rows():
    """Rows of choices, by their numbers. The library may leave some pairs out, which get a row."""
    choices = [list(range(len(each))) for each in OPTIONS.values()]
    rows = [tuple(row) for row in AllPairs(choices)]
    for first, second in combinations(range(len(choices)), 2):
        for pair in product(choices[first], choices[second]):
            if all((row[first], row[second]) != pair for row in rows):
                chosen = dict(zip((first, second), pair, strict=True))
                rows.append(
                    tuple(chosen.get(i, each) for i, each in enumerate(rows[len(rows) // 2]))
                )
    return rows


ROWS = covering_rows()


def test_the_rows_hold_every_pair_of_every_slot():
    assert SLOTS.keys() - OPTIONS.keys() == {"free_surface", "tides", "hydrography"}
    sizes = [len(each) for each in OPTIONS.values()]
    assert len(set().union(*map(pairs_in, ROWS))) == sum(a * b for a, b in combinations(sizes, 2))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "".join(map(str, row)))
def test_the_budgets_close(row, tmp_path):
    chosen = {name: each[i] for (name, each), i in zip(OPTIONS.items(), row, strict=True)}
    timing = {name: chosen.pop(name) for name in ("scheme", "damped_steps")}
    chosen["free_surface"], chosen["tides"] = chosen.pop("surface")
    if chosen["sea_ice"] and chosen["components"]:  # both have an ice_thickness
        chosen["components"] = ()
    rain = {"runoff": (1e-7, {"units": "m s-1"})}
    rivers = stuhne.Runoff(file=write_gridded(tmp_path / "rivers.nc", COARSE, rain))
    chosen["runoff"] = rivers if chosen["runoff"] else None
    grid = rough_grid(partial=chosen.pop("partial_cells"))
    model = stuhne.Model(grid, hydrography=stuhne.Front(warm=6, cold=-2), **chosen)
    model.set(salinity=lambda lon, lat, depth: 35 + 3e-4 * depth + 0.1 * np.sin(np.radians(lon)))
    simulation = stuhne.Simulation(
        model, step="1h", solver=stuhne.Solver(tolerance=1e-11), **timing
    )
    simulation.advance(3)
    residuals = {k: v for k, v in simulation.summary().items() if k.endswith("_residual")}
    assert model.kinetic_energy > 1e12
    assert residuals.pop("energy_budget_residual") < 1e-9
    assert max(residuals.values()) < 1e-13


@pytest.mark.parametrize("transport", OPTIONS["tracer_advection"], ids=lambda each: each.kind)
@pytest.mark.parametrize("surface", [LINEAR, Z_STAR], ids=lambda each: each.kind)
def test_a_free_surface_keeps_contents_to_round_off_at_a_loose_tolerance(surface, transport):
    model = stuhne.Model(
        rough_grid(),
        free_surface=surface,
        tracer_advection=transport,
        wind=stuhne.JetWind(),
        hydrography=stuhne.Front(),
        freshwater_flux=stuhne.SurfaceField(value=1e-6),
    )
    simulation = stuhne.Simulation(model, step="12h", solver=stuhne.Solver(tolerance=1e-3))
    simulation.advance(20)
    summary = simulation.summary()
    assert max(summary["heat_budget_residual"], summary["salt_budget_residual"]) < 1e-14
