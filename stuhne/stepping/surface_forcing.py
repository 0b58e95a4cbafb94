"""Surface forcing on this rank's cells: the sum of the components' stress, heat, water and salt."""

import numpy as np

from stuhne.components import THROUGH_SURFACE
from stuhne.model import Model
from stuhne.roles import SurfaceFlux
from stuhne.step import Step, SurfaceFluxes
from stuhne_base.arrays import Floats


class SurfaceForcing:
    """Calls on each process that gives a surface flux, in turn."""

    def __init__(self, model: Model):
        self._model, self._assembly = model, model.assembly
        self._stresses = model.assembly.playing(SurfaceFlux, "add_stress")
        self._fluxes = model.assembly.playing(SurfaceFlux, "add_fluxes")

    def step(self, time: float, duration: float, booked: dict[str, float] | None = None) -> Step:
        """The step with a middle and a length. Without ``booked``, what it books is dropped."""
        start, books = self._model.state.time, booked or dict.fromkeys(self._assembly.lines, 0.0)
        return Step(self._model, time, duration, lambda: self.stress(start), books)

    def stress(self, time: float) -> Floats:
        """The whole eastward and northward stress in N/m², with no effect on any component."""
        with self._assembly.trial(SurfaceFlux):
            return np.asarray(sum(self.stress_by_line(time).values()))

    def stress_by_line(self, time: float) -> dict[str, Floats]:
        """The parts of the stress, by the line of the energy budget that their work goes on."""
        stress = np.zeros((2, len(self._model.grid.mesh)))
        parts: dict[str, Floats] = {"wind": stress.copy()}
        for process in self._stresses:
            before, line = stress.copy(), self._assembly.work_line(process, "wind")
            process.add_stress(stress, time)
            parts[line] = parts.get(line, 0.0) + (stress - before)
        return parts

    def fluxes(self, step: Step) -> SurfaceFluxes:
        """The heat, water and salt of a step of the tracers."""
        fluxes = SurfaceFluxes(self._model)
        for process in self._fluxes:
            process.add_fluxes(fluxes, step)
            if step.tally:
                fluxes.so_far.append((process, np.array([fluxes.heat, fluxes.salt, fluxes.water])))
        return fluxes

    def fluxes_and_rain(self, of_tracers: Step, of_velocity: Step) -> tuple[SurfaceFluxes, Floats]:
        """Those, and the fresh water that moves a free surface in the velocity's step, in m/s.

        Water from outside is taken at the time of that step. Water from a store is the same volume
        as the tracers get, so that what the store loses the sea gains.
        """
        ahead = None
        if self._model.has_free_surface and of_velocity.time != of_tracers.time:
            with self._assembly.trial(SurfaceFlux):
                ahead = self.fluxes(self.step(of_velocity.time, of_velocity.duration))
        fluxes = self.fluxes(of_tracers)
        rain = (ahead or fluxes).from_outside.get("water", np.zeros(len(self._model.grid.mesh)))
        if "water" in fluxes.from_stores and "volume" in self._assembly.contents:
            released = of_tracers.duration * fluxes.from_stores["water"]
            of_tracers.book("volume", THROUGH_SURFACE, -released)  # it has not come from outside
            rain = rain + released / of_velocity.duration
        return fluxes, rain
