"""What the hooks of a process are given: the step, and the sums that they add to."""

from collections import defaultdict
from collections.abc import Callable, MutableMapping
from functools import cached_property
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from stuhne.components import BudgetLine, Ocean
from stuhne.constants import JOULES_PER_DEGREE, KILOGRAMS_PER_SALINITY
from stuhne.grid.values import Values, on_prisms, on_triangles
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError

_ACTIVE = {"temperature": ("heat", JOULES_PER_DEGREE), "salinity": ("salt", KILOGRAMS_PER_SALINITY)}


def budget_of(tracer: str) -> tuple[str, float]:
    """The budget that a tracer is counted in, and how much a unit of it puts in a cubic metre."""
    return _ACTIVE.get(tracer, (tracer, 1.0))


def index_of(model: Ocean, tracer: str) -> int:
    """The place of a tracer in the state's array."""
    if tracer not in model.tracer_names:
        raise InputError(
            f"The model has no {tracer}. Its tracers are: {', '.join(model.tracer_names)}."
        )
    return model.tracer_names.index(tracer)


class Step:
    """A step of the velocity or of the tracers: its time, the ocean at its start, and its books.

    ``time`` is its middle and ``duration`` its length, in seconds. ``velocity`` and ``tracers``
    are the state's own arrays, to be read and not written.
    """

    def __init__(
        self,
        model: Ocean,
        time: float,
        duration: float,
        stress: Callable[[], Floats],
        booked: MutableMapping[str, float],
    ):
        self.model, self.time, self.duration = model, time, duration
        self.velocity, self.tracers = model.state.velocity, model.state.tracers
        self._stress = stress
        #: This rank's part of each declared budget line, by its key.
        self.booked = booked
        #: By budget: what has entered the top level from above, on each triangle and per area.
        self.at_surface: defaultdict[str, Any] = defaultdict(float)
        #: What keeps each term's change for the budget of mechanical energy, if that is on.
        self.tally: Any = None

    @cached_property
    def stress(self) -> Floats:
        """The eastward and northward stress on the surface at the start, in N/m²."""
        return self._stress()

    @cached_property
    def stratification(self) -> Floats:
        """N² on the interfaces at the start, in 1/s²."""
        return np.asarray(self.model.buoyancy.stratification(self.tracers))

    @cached_property
    def density_derivatives(self) -> Floats:
        """∂ρ/∂T and ∂ρ/∂S in the prisms at the start."""
        return np.asarray(self.model.buoyancy.density_derivatives(self.tracers))

    def book(self, budget: str, term: str, per_area: ArrayLike) -> None:
        """Enter what a term has added on each triangle: J/m², kg/m², m, or a tracer's unit × m."""
        grid = self.model.grid
        amounts = on_triangles(grid, f"the budget line {budget} {term}", per_area)
        self.book_total(budget, term, np.sum(grid.cell_area * amounts))

    def book_change(self, tracer: str, term: str, change: Floats) -> None:
        """Enter a change that a term has made to a tracer, in the top level or in every prism.

        One in the top level alone counts in the surface fluxes of the output.
        """
        grid, (budget, per_unit) = self.model.grid, budget_of(tracer)
        top_only = np.ndim(change) < 2
        per_area = change * grid.top_thickness if top_only else grid.prisms.over_depth(change)
        self.book_total(budget, term, per_unit * np.sum(grid.cell_area * per_area))
        if top_only:
            self.at_surface[budget] += per_unit * per_area

    def book_total(self, budget: str, term: str, amount: SupportsFloat) -> None:
        """Enter what a term has added over this rank's own triangles."""
        key = BudgetLine(budget, term).key
        if key not in self.booked:
            raise InputError(
                f"A component books {term} in the budget of {budget}, and none declares that line. "
                f"Add BudgetLine({budget!r}, {term!r}, ...) to its budget_lines()."
            )
        self.booked[key] += float(amount)


class SurfaceFluxes:
    """What enters the ocean through each triangle, from the components that have acted so far.

    ``heat`` is in W/m², fresh ``water`` in m/s and ``salt`` in kg/m²/s. Water comes and goes at the
    temperature of the top level.
    """

    def __init__(self, model: Ocean):
        self._grid = model.grid
        #: By kind: the part that enters the budgets, and the part that only moves within them.
        self.from_outside: dict[str, Floats] = {}
        self.from_stores: dict[str, Floats] = {}
        #: The part of the water that adds up to nothing over the sea, and so must take no salt.
        self.balanced: Floats | None = None
        #: The state of the air during the step, once an atmosphere has acted.
        self.air: Any = None
        #: With a tally: each process, and the heat, salt and water that there were after it.
        self.so_far: list[tuple[Any, Floats]] = []
        self._already_balanced: Floats | float = 0.0

    def add(
        self,
        *,
        heat: ArrayLike | None = None,
        water: ArrayLike | None = None,
        salt: ArrayLike | None = None,
    ) -> None:
        """Add fluxes from outside the model, which are booked as ``through_surface``."""
        self._add(self.from_outside, heat=heat, water=water, salt=salt)

    def add_from_store(
        self,
        *,
        heat: ArrayLike | None = None,
        water: ArrayLike | None = None,
        salt: ArrayLike | None = None,
    ) -> None:
        """Add fluxes out of what the component stores. Negative ones fill its store."""
        self._add(self.from_stores, heat=heat, water=water, salt=salt)

    def balance(self, water: Floats, where: ArrayLike = True) -> None:
        """Take as much water evenly from the triangles ``where`` as a flux already added brings.

        Every rank must call it.
        """
        grid, where = self._grid, np.broadcast_to(where, water.shape)
        total, area = grid.ranks.sum([grid.cell_area @ water, grid.cell_area @ where])
        taken = total / area * where
        self.add(water=-taken)
        self._already_balanced += water - taken
        self._count_as_balanced(water - taken)

    def balance_rest(self) -> None:
        """Balance all the water from outside that is not balanced yet. Every rank must call it."""
        self.balance(self.from_outside["water"] - self._already_balanced)

    def keep_salt(self, water: Floats) -> None:
        """Let water that moves between the sea and a store take salt only by its global total.

        Under a rigid lid, freezing in salty places and melting in fresh ones would else make salt.
        """
        area = self._grid.cell_area
        total, whole = self._grid.ranks.sum([area @ water, area.sum()])
        self._count_as_balanced(water - total / whole)

    def _count_as_balanced(self, water: Floats) -> None:
        self.balanced = water + (0.0 if self.balanced is None else self.balanced)

    def _add(self, sums: dict[str, Floats], **fluxes: ArrayLike | None) -> None:
        for kind, flux in fluxes.items():
            if flux is not None:
                values = on_triangles(self._grid, f"a surface flux of {kind}", flux)
                sums[kind] = sums.get(kind, 0.0) + values

    def has(self, kind: str) -> bool:
        """Whether any component has given a flux of this kind."""
        return kind in self.from_outside or kind in self.from_stores

    def total(self, kind: str) -> Floats:
        nothing = np.zeros(len(self._grid.mesh))
        return self.from_outside.get(kind, nothing) + self.from_stores.get(kind, nothing)

    @property
    def heat(self) -> Floats:
        return self.total("heat")

    @property
    def water(self) -> Floats:
        return self.total("water")

    @property
    def salt(self) -> Floats:
        return self.total("salt")


class Tendencies:
    """The terms of the tracers' equation beyond transport, as they are summed.

    Most processes need only :meth:`add`. A kernel may write to the arrays themselves. For the
    change y of the tracers over half a step, the equation gains ``loss + damping y + D[coupling]y``
    on its left side, with D as in :mod:`stuhne.operators.vertical`.
    """

    def __init__(self, step: Step, loss: Floats, coupling: Floats):
        self._step, self.half_step = step, step.duration / 2
        #: ``[tracer, triangle, level]``, and ``[triangle, interface]`` for all the tracers.
        self.loss, self.coupling = loss, coupling
        #: ``[tracer, level]``; and by a tracer's place, what each column adds in its top level.
        self.damping = np.zeros((len(loss), step.model.grid.width))
        self.top_damping: dict[int, Floats] = {}

    def add(self, tracer: str, rate: Values, term: str) -> None:
        """Add a rate of change per second to a tracer, and book it under a term of its budget."""
        step, grid = self._step, self._step.model.grid
        rates = on_prisms(grid, f"the tendency of {tracer}", rate)
        self.loss[index_of(step.model, tracer)] -= self.half_step * rates
        budget, per_unit = budget_of(tracer)
        integral = np.sum(grid.cell_area * grid.prisms.over_depth(rates))
        step.book_total(budget, term, per_unit * (step.duration * integral))
