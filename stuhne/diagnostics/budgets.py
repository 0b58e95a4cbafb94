"""The budgets of energy, volume and tracers since the start of a run."""

from collections.abc import Mapping

from stuhne.constants import GRAVITY, JOULES_PER_DEGREE, KILOGRAMS_PER_SALINITY, REFERENCE_DENSITY
from stuhne.model import Model
from stuhne.operators.differences import divergence
from stuhne.physics.advection.momentum import FluxCorrectedTransport
from stuhne.stepping.timing import Plan
from stuhne_base.arrays import Floats

#: Everything that can change the kinetic energy.
ENERGY_TERMS = {
    "wind": "wind stress",
    "buoyancy": "conversion from potential energy",
    "horizontal_viscosity": "horizontal viscosity, walls included",
    "vertical_viscosity": "vertical viscosity, off-centring included",
    "bottom_drag": "bottom drag",
    "divergence_damping": "divergence damping",
    "long_step": "exchange with the store of the long-step term",
    "damped_start": "backward Euler in the first steps",
    "biharmonic_viscosity": "biharmonic viscosity",
    "smagorinsky_viscosity": "Smagorinsky viscosity",
    "surface_slope": "conversion from the potential energy of the surface",
    "surface_damping": "off-centring of the surface",
    "tides": "the tidal potential",
    "moving_levels": "the stretching of the levels",
    "sources": "the user's sources",
}
#: The terms that change potential energy, and not by way of the kinetic.
POTENTIAL_TERMS = {
    "eddies": "Gent-McWilliams mixing",
    "convection": "convective adjustment",
    "advection": "flux-corrected advection: its mixing, less the conversion to kinetic energy",
}
#: Everything that can change the amount of a tracer.
CONTENT_TERMS = {
    "restored": "restoring",
    "through_surface": "fluxes through the surface",
    "from_freezing": "the freezing limit",
    "from_sources": "sources",
}


def _terms_of(model: Model) -> list[str]:
    """The totals that this model's physics adds to."""
    free, monotone = (
        model.has_free_surface,
        isinstance(model.tracer_advection, FluxCorrectedTransport),
    )
    present = {
        "biharmonic_viscosity": model.biharmonic,
        "smagorinsky_viscosity": model.smagorinsky,
        "surface_slope": free,
        "surface_damping": free,
        "tides": model.tides,
        "moving_levels": model.has_moving_levels,
        "sources": model.sources.keys() & {"east", "north"},
        "potential_eddies": model.eddies,
        "potential_convection": model.convection,
        "potential_advection": monotone,
        "heat_restored": True,
        "heat_through_surface": free or model.heat_flux,
        "heat_from_freezing": model.freezing,
        "heat_from_sources": "temperature" in model.sources,
        "salt_restored": True,
        "salt_through_surface": free or model.freshwater_flux,
        "salt_from_sources": "salinity" in model.sources,
        "volume_through_surface": free,
    }
    passive = [
        f"{name}_{term}" for name in model.tracers for term in ("through_surface", "from_sources")
    ]
    names = [name for name in {**ENERGY_TERMS, **present} if present.get(name, True)]
    return [*names, *passive, "momentum_iterations", "tracer_iterations"]


def contents_of(model: Model) -> dict[str, float]:
    """What each tracer is an amount of, and how much of that a unit of it puts in a cubic metre."""
    return {"heat": JOULES_PER_DEGREE, "salt": KILOGRAMS_PER_SALINITY} | dict.fromkeys(
        model.tracers, 1
    )


def _at_tracer_time(model: Model) -> Floats | float:
    """The volume of each prism at the time of the tracers, over that of now."""
    if not model.has_moving_levels:
        return 1.0
    floor, state = model.grid.floor, model.state
    return ((floor + state.tracer_level) / (floor + state.sea_level))[:, None]


def contents(model: Model) -> dict[str, float]:
    grid, held = model.grid, {"kinetic_energy": model.kinetic_energy}
    for (name, per_unit), tracer in zip(
        contents_of(model).items(), model.state.tracers, strict=False
    ):
        held[name] = per_unit * grid.integral(tracer * _at_tracer_time(model))
    if model.has_free_surface:
        held["volume"] = grid.ranks.sum(grid.cell_area @ (grid.floor + model.state.sea_level))
    return held


def potential_energy(model: Model, reference: Floats | float = 0.0) -> float:
    """Of ρ − ρ₀, with heights from the surface, and of a free surface's displacement, in joules.

    Taking a ``reference`` anomaly away first keeps a small change clear of round-off.
    """
    grid = model.grid
    anomaly = (model.buoyancy.density_anomaly(model.state.tracers) - reference) * grid.wet
    raised = grid.ranks.sum(grid.cell_area @ model.sea_level**2)
    inside = -GRAVITY * grid.integral(anomaly * grid.pad(grid.depths))
    return float(inside + REFERENCE_DENSITY * model.surface_gravity * raised / 2)


def total_energy(model: Model, plan: Plan, reference: Floats | float = 0.0) -> float:
    """What ``staggered`` and ``total-energy`` conserve when density is linear and nothing mixes."""
    return model.kinetic_energy + potential_energy(model, reference) + scheme_energy(model, plan)


def scheme_energy(model: Model, plan: Plan) -> float:
    """The store of the long-step term, less the conversion to K while the tracers lag."""
    grid, state = model.grid, model.state
    spreading = grid.cell_field()
    divergence(grid.stencil, state.velocity, spreading)
    stored = (plan.wave_speed * plan.step) ** 2 / 8 * grid.integral(spreading**2)
    conversion = grid.integral(model.buoyancy.pressure(state.tracers) * spreading)
    return REFERENCE_DENSITY * (stored - state.tracer_lag * conversion)


class Ledger:
    """What the ocean held at the start, and the sums of what each step has added."""

    def __init__(self, model: Model):
        self.totals = dict.fromkeys(_terms_of(model), 0.0)
        self.totals |= {f"initial_{name}": value for name, value in contents(model).items()}

    def add(self, entries: Mapping[str, float]) -> None:
        for name, value in entries.items():
            self.totals[name] += float(value)

    def energy_budget(self, kinetic_energy: float) -> dict[str, float]:
        """Joules by term, then the ``change`` of kinetic energy and what the terms leave of it."""
        terms = {name: self.totals[name] for name in ENERGY_TERMS if name in self.totals}
        change = kinetic_energy - self.totals["initial_kinetic_energy"]
        return terms | {"change": change, "residual": change - sum(terms.values())}

    def residuals(self, now: Mapping[str, float]) -> dict[str, float]:
        """What is unexplained: of energy relative to the largest term, of the rest to the content.

        Where no term does any work, energy too is relative to the content.
        """
        budget = self.energy_budget(now["kinetic_energy"])
        largest = max(abs(budget.get(name, 0)) for name in ENERGY_TERMS)
        if largest < 1e-9 * now["kinetic_energy"]:
            largest = now["kinetic_energy"]
        fractions = {"energy": _relative(budget["residual"], largest)}
        for name in list(now)[1:]:
            start = self.totals[f"initial_{name}"]
            added = [self.totals.get(f"{name}_{term}", 0.0) for term in CONTENT_TERMS]
            size = max(map(abs, [start, now[name], *added]))
            fractions[name] = _relative(now[name] - start - sum(added), size)
        return fractions


def _relative(error: float, scale: float) -> float:
    return abs(error) / scale if scale else abs(error)
