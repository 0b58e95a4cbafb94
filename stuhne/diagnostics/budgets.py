"""The budgets of kinetic energy, heat and salt since the start of a run."""

from collections.abc import Mapping

from lonlat.arrays import Floats
from stuhne.constants import GRAVITY, JOULES_PER_DEGREE, KILOGRAMS_PER_SALINITY, REFERENCE_DENSITY
from stuhne.model import Model
from stuhne.operators.differences import divergence
from stuhne.stepping.timing import Plan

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
}
_OTHER_TOTALS = ("heat_restored", "salt_restored", "momentum_iterations", "tracer_iterations")


def contents(model: Model) -> dict[str, float]:
    temperature, salinity = model.state.tracers
    return {
        "kinetic_energy": model.kinetic_energy,
        "heat": JOULES_PER_DEGREE * model.grid.integral(temperature),
        "salt": KILOGRAMS_PER_SALINITY * model.grid.integral(salinity),
    }


def potential_energy(model: Model, reference: Floats | float = 0.0) -> float:
    """Of ρ − ρ₀, with heights from the surface, in joules.

    Taking a ``reference`` anomaly away first keeps a small change clear of round-off.
    """
    grid = model.grid
    anomaly = (model.buoyancy.density_anomaly(model.state.tracers) - reference) * grid.wet
    return -GRAVITY * grid.integral(anomaly * grid.pad(grid.depths))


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
        self.totals = dict.fromkeys([*ENERGY_TERMS, *_OTHER_TOTALS], 0.0)
        self.totals |= {f"initial_{name}": value for name, value in contents(model).items()}

    def add(self, entries: Mapping[str, float]) -> None:
        for name, value in entries.items():
            self.totals[name] += float(value)

    def energy_budget(self, kinetic_energy: float) -> dict[str, float]:
        """Joules by term, then the ``change`` of kinetic energy and what the terms leave of it."""
        terms = {name: self.totals[name] for name in ENERGY_TERMS}
        change = kinetic_energy - self.totals["initial_kinetic_energy"]
        return terms | {"change": change, "residual": change - sum(terms.values())}

    def residuals(self, now: Mapping[str, float]) -> dict[str, float]:
        """What is unexplained: of energy relative to the largest term, of the rest to the content.

        Where no term does any work, energy too is relative to the content.
        """
        budget = self.energy_budget(now["kinetic_energy"])
        largest = max(abs(budget[name]) for name in ENERGY_TERMS)
        if largest < 1e-9 * now["kinetic_energy"]:
            largest = now["kinetic_energy"]
        fractions = {"energy": _relative(budget["residual"], largest)}
        for name in "heat", "salt":
            start, added = self.totals[f"initial_{name}"], self.totals[f"{name}_restored"]
            fractions[name] = _relative(now[name] - start - added, max(abs(start), abs(now[name])))
        return fractions


def _relative(error: float, scale: float) -> float:
    return abs(error) / scale if scale else abs(error)
