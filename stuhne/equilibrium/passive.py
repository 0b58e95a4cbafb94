"""Passive tracers brought to equilibrium in one stored year of the flow."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from forcing.calendar import Span
from stuhne.equilibrium.anderson import Anderson
from stuhne.equilibrium.mean_transport import Inverse, MeanTransport
from stuhne.physics.regions import contains
from stuhne.physics.tracers import Tracer
from stuhne.simulation import Simulation
from stuhne.stepping.schemes import Stepper
from stuhne_base.arrays import Floats

#: The share of the volume in which a tracer's drift must be under its limit, as in OCMIP.
SETTLED_SHARE = 0.98
#: How many years Anderson acceleration remembers.
_MEMORY = 50
#: The limit of a tracer that has none of its own, as a share of its largest size.
_RELATIVE_DRIFT = 1e-6
#: A rate of restoring that stands for a held value, in 1/s.
_HELD = 1e-3


class StoredYear:
    """The next year of a simulation, in which its passive tracers are stepped over and over.

    It keeps the flow, temperature and salinity of each step. So the tracers meet the model's own
    advection, eddies, mixing and convection, and only the velocity is not solved for.
    """

    def __init__(self, simulation: Simulation):
        self._model = model = simulation.model
        self._stepper = Stepper(model, simulation.plan, simulation.timing, simulation.solver)
        steps = round(model.clock.end(Span.of_months(12)) / simulation.plan.step)
        state, nothing, self._states = model.state, np.zeros(0), []
        passive = state.tracers[2:].copy()
        self.duration, self.mean = steps * simulation.plan.step, MeanTransport(model)
        with threadpool_limits(1, "blas"):
            for _ in range(steps):
                needed = replace(state, velocity_tendency=nothing, tracer_tendency=nothing)
                self._states.append(deepcopy(replace(needed, tracers=state.tracers[:2])))
                self._stepper.advance()
                self.mean.add(self._stepper.diffusivity)
        state.tracers[2:] = passive

    def advance(self) -> None:
        """Take the model's passive tracers through the year."""
        state = self._model.state
        with threadpool_limits(1, "blas"):
            for stored in self._states:
                state.tracers[:2], state.time, state.tracer_lag = (
                    stored.tracers,
                    stored.time,
                    stored.tracer_lag,
                )
                for name in "velocity", "sea_level", "tracer_level", "pending_volume":
                    getattr(state, name)[:] = getattr(stored, name)
                for name, values in stored.variables.items():
                    state.variables[name][:] = values
                self._model.fit_levels()
                self._stepper.advance_tracers()


class PassiveSpinUp:
    """Anderson acceleration of the map from a year's passive tracers to the next year's.

    A year's drift is first extended to where the mean transport would bring it to rest. Without
    that the deep ocean's centuries of transit would each cost a year.
    """

    def __init__(self, simulation: Simulation):
        self._model, self._year = simulation.model, StoredYear(simulation)
        grid, self._names = self._model.grid, self._model.tracer_names[2:]
        self._volume = grid.cell_area[:, None] * grid.prisms.heights()
        self._mixers = [Anderson(self._volume, _MEMORY, grid.ranks) for _ in self._names]
        self._inverses = [self._inverse(self._model.tracers.get(name)) for name in self._names]
        #: By tracer: the share of the volume in which the last year's drift was under its limit.
        self.shares = dict.fromkeys(self._names, 0.0)

    @property
    def is_settled(self) -> bool:
        return min(self.shares.values()) >= SETTLED_SHARE

    def advance(self, accelerate: bool = True) -> None:
        """Take a year, and unless that finds the tracers settled, jump to the next guess."""
        tracers = self._model.state.tracers[2:]
        before = tracers.copy()
        self._year.advance()
        for name, old, new in zip(self._names, before, tracers, strict=False):
            self.shares[name] = self._share_settled(name, old, new)
        if accelerate and not self.is_settled:
            for mix, inverse, old, new in zip(
                self._mixers, self._inverses, before, tracers, strict=False
            ):
                new[:] = mix(old, new + inverse((new - old) / self._year.duration))

    def _inverse(self, tracer: Tracer | None) -> Inverse:
        """That of the mean transport with a tracer's sinks. Those of a component's are unknown."""
        grid, tracer = self._model.grid, tracer or Tracer()
        rate = 1 / (tracer.timescale or np.inf) + (tracer.piston_velocity or 0) / grid.top_thickness
        if tracer.surface is not None and not tracer.is_restored:
            rate += _HELD
        inside = contains(grid.mesh, grid.mesh.centres, tracer.box)
        return self._year.mean.inverse(np.log(2) / (tracer.half_life or np.inf), rate * inside)

    def _share_settled(self, name: str, old: Floats, new: Floats) -> float:
        grid, tracer = self._model.grid, self._model.tracers.get(name)
        size = max(map(abs, grid.extremes(new)))
        limit = (tracer and tracer.settled_drift) or _RELATIVE_DRIFT * size
        volumes = [np.vdot(self._volume, abs(new - old) <= limit), self._volume.sum()]
        return float(np.divide(*grid.ranks.sum(volumes)))
