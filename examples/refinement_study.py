"""Find what Munk's gyre would be on a perfect mesh, from three imperfect ones.

python refinement_study.py [FINEST_KM]    # by default 10
"""

import json
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt

finest = float(sys.argv[1]) if sys.argv[1:] else 10
spacings = ",".join(f"{factor * finest:g}km" for factor in (4, 2, 1))
command = ["study", "munk-gyre", "--spacing", spacings, "--out", "gyres"]
subprocess.run([sys.executable, "-m", "stuhne", *command], check=True)

study = json.loads(Path("gyres/study.json").read_text())
runs, limit = study["runs"].values(), study["estimates"]["kinetic_energy_j"]
print(f"The kinetic energy is {limit['verdict']}, at order {limit['order']:.2f}.")

# At second order the values lie on a straight line against the square of the spacing.
figure, axes = plt.subplots(layout="constrained")
squares = [run["spacing_km"] ** 2 for run in runs]
axes.plot(squares, [run["means"]["kinetic_energy_j"] for run in runs], "o-", label="the runs")
axes.errorbar(0, limit["value"], limit["uncertainty"], fmt="s", capsize=4, label="extrapolated")
axes.set(xlabel="spacing² (km²)", ylabel="kinetic energy (J)")
axes.legend()
figure.savefig("refinement_study.png")
