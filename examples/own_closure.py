"""A closure of your own: drag by lee waves, which the flow raises over a rough floor.

python own_closure.py [LEVEL] [DURATION]    # by default two years at 4°
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import stuhne

level, duration = [*sys.argv[1:], *["4", "2y"][len(sys.argv) - 1 :]]


class LeeWaveDrag(stuhne.Component):
    """The friction −(u/τ) exp(−height above the floor / reach)."""

    days: float = 2.0
    reach: float = 500.0

    def budget_lines(self):
        return [stuhne.BudgetLine("kinetic_energy", "lee_waves", "drag by lee waves")]

    def on(self, model):
        return Friction(self, model)


class Friction(stuhne.MomentumTerm):
    def __init__(self, settings, model):
        super().__init__(settings, model)
        grid = model.grid
        sills = grid.interfaces[grid.wet_sides.sum(axis=1)]  # the depth of the water at each edge
        heights = np.maximum(sills[:, None] - grid.pad(grid.depths), 0)
        self.rate = np.exp(-heights / settings.reach) / (86400 * settings.days)

    def force(self, u):
        return -self.rate * u


grid = stuhne.Grid(stuhne.icosahedral_mesh(int(level)))
figure, (transport, work) = plt.subplots(2, sharex=True, layout="constrained")
for name, components in {"plain": [], "with-drag": [LeeWaveDrag()]}.items():
    model = stuhne.Model(grid, components=components)
    output = stuhne.Output(diagnostics_interval="2d")
    stuhne.Simulation(model, duration=duration, output=output, folder=name, overwrite=True).run()
    series = stuhne.open(name, "diagnostics")
    days = (series.time - series.time[0]) / np.timedelta64(1, "D")
    transport.plot(days, series.transport_drake, label=name)

# The closure's work is in the files beside the built-in terms.
for line in "wind", "bottom_drag", "lee_waves":
    work.plot(days, np.gradient(series[f"work_{line}"], 86400 * days) / 1e12, label=line)
print(f"The budget closes to {float(series.energy_budget_residual[-1]):.0e}.")
transport.set(ylabel="Drake Passage (Sv)")
work.set(xlabel="days", ylabel="work, with the drag (TW)")
transport.legend()
work.legend()
figure.savefig("own_closure.png")
