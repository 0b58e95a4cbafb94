"""Follow every joule of a wind-driven, mixing ocean, and see how little is left over.

python energy_check.py [LEVEL] [DURATION]    # by default a year at 4°
"""

import sys

import matplotlib.pyplot as plt

import stuhne

level, duration = [*sys.argv[1:], *["4", "1y"][len(sys.argv) - 1 :]]
model = stuhne.Model(
    stuhne.Grid(stuhne.icosahedral_mesh(int(level))),
    equation_of_state=stuhne.Teos10EquationOfState(),
    tracer_advection=stuhne.FluxCorrectedTransport(),
    horizontal_mixing=stuhne.GridMixing(tracer_velocity=0),
    eddies=stuhne.GentMcWilliamsRedi(),
    convection=stuhne.ConvectiveAdjustment(),
    restoring=stuhne.Restoring(interior="off"),
)
simulation = stuhne.Simulation(
    model,
    duration=duration,
    solver=stuhne.Solver(tolerance=1e-12),  # the budget closes as far as the equations are solved
    output=stuhne.Output(energy="mechanical"),
)
summary = simulation.run()
print(f"The residual is {summary['mechanical_energy_residual']:.0e} of the largest line.")

seconds = 86400 * summary["days"]
powers = {
    name: joules / seconds / 1e12 for name, joules in simulation.mechanical_energy_budget().items()
}
figure, axes = plt.subplots(figsize=(7, 6), layout="constrained")
bars = axes.barh([name.replace("_", " ") for name in powers], list(powers.values()))
axes.bar_label(bars, fmt="%.2g", padding=3)
axes.set(title="Sources and sinks of mechanical energy", xlabel="TW")
axes.margins(x=0.15)
axes.invert_yaxis()
figure.savefig("energy_check.png")
