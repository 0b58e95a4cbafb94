"""A rough steady transport, whose inverse turns a tracer's drift into its distance from rest."""

import numpy as np
from scipy import sparse

from stuhne.model import Model
from stuhne.operators.flow import upward
from stuhne.operators.transport import conductance
from stuhne.roles import TracerTendency
from stuhne.solvers.direct import unpivoted_lu
from stuhne_base.arrays import Floats

#: The diffusivity of an interface while convection mixes it, in m²/s.
_CONVECTING = 1.0
#: Every tracer is taken to decay this fast at least, in 1/s, so that the matrix has an inverse.
_LEAST_DECAY = 1e-12


class MeanTransport:
    """The matrix A of ∂x/∂t = −Ax, by upwind advection and diffusion with a year's mean values.

    The flow includes that of the eddies, and Redi's diffusion is taken along the levels. It is only
    a preconditioner, so its errors cost years and do not change the answer. The first rank
    factorises it for the whole sea.
    """

    def __init__(self, model: Model):
        self._model, self._grid, self._count = model, model.grid, 0
        self._flow, self._diffusivity = model.grid.edge_field(), model.grid.cell_field()

    def add(self, diffusivity: Floats) -> None:
        """Take in the model's present flow, with its vertical diffusivity."""
        model, grid = self._model, self._grid
        self._flow += model.carrying(model.state.velocity)
        sides = grid.mesh.edge_length[:, None] * np.where(grid.wet_sides, grid.sides.heights(), 1)
        for process in model.assembly.playing(TracerTendency, "lateral_fluxes"):
            for flux in process.lateral_fluxes().values():
                self._flow += 0 if flux.volume is None else flux.volume / sides
        self._diffusivity += diffusivity
        if model.convection:
            mixed = model.buoyancy.stratification(model.state.tracers) <= 0
            self._diffusivity += _CONVECTING * mixed
        self._count += 1

    def inverse(self, decay: float, at_surface: Floats) -> "Inverse":
        """A⁻¹ for a tracer that decays at a rate, and faster in each top prism; both in 1/s."""
        model, grid, mesh = self._model, self._grid, self._grid.mesh
        flow, heights = self._flow / self._count, grid.sides.heights()
        _, lateral = model.horizontal_mixing.coefficients(mesh, model.rotation)
        lateral = lateral + (model.eddies.isopycnal_diffusivity if model.eddies else 0)
        top = mesh.area[:, None] * grid.wet * (np.arange(grid.width) > 0)
        volume = mesh.area[:, None] * grid.prisms.heights()
        sink = (decay + _LEAST_DECAY) * volume
        sink[:, 0] += at_surface * volume[:, 0]
        on_sides = flow * mesh.edge_length[:, None], conductance(mesh, lateral)[:, None]
        on_tops = upward(grid, flow), self._diffusivity / self._count / grid.spacing
        return Inverse(
            model,
            [grid.edges.collect(each * heights) for each in on_sides],
            [grid.cells.collect(each * top) for each in on_tops],
            *map(grid.cells.collect, (sink, volume)),
        )


class Inverse:
    """The factors of such a matrix, from the flow and the mixing through each boundary in m³/s."""

    def __init__(
        self, model: Model, sides: list[Floats], tops: list[Floats], sink: Floats, volume: Floats
    ):
        self._grid = grid = model.grid
        if grid.whole is None:
            return
        self._wet, self._volume = volume > 0, volume[volume > 0]
        number = np.cumsum(self._wet).reshape(volume.shape) - 1
        left, right = number[grid.whole.edges.links.T]
        matrix = sparse.diags_array(sink[self._wet])
        for (flow, mixing), start, end in (sides, left, right), (tops, number, number - 1):
            for sign, giver, taker in (1, start, end), (-1, end, start):
                rate = np.maximum(sign * flow, 0) + mixing
                places = taker[rate > 0], giver[rate > 0]
                gain = sparse.csr_array((rate[rate > 0], places), shape=matrix.shape)
                matrix = matrix + sparse.diags_array(gain.sum(axis=1)) - gain
        self._factors = unpivoted_lu(sparse.csc_array(matrix, dtype=float))

    def __call__(self, rate: Floats) -> Floats:
        """A⁻¹ of a rate of change in each prism."""
        whole = self._grid.cells.collect(rate).copy()
        if self._grid.whole is not None:
            whole[self._wet] = self._factors.solve(self._volume * whole[self._wet])
        return np.asarray(self._grid.cells.deal(whole))
