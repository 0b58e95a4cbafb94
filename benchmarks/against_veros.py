"""Simulated years per day of ``global-2deg`` and of Veros on JAX, one after the other on one core.

pip install '.[benchmark]' && python benchmarks/against_veros.py
"""

import sys
from importlib.util import find_spec

from measure import measure

TARGET = 3
VEROS_STEPS = 60

if __name__ == "__main__":
    if not (find_spec("veros") and find_spec("jax")):
        sys.exit("Veros or JAX is not installed. Run: pip install '.[benchmark]'")
    peers = {
        f"Veros, {form}": measure("veros_peer.py", form, VEROS_STEPS)
        for form in ("streamfunction", "pressure")
    }
    ours = {
        f"stuhne, {backend}": measure("spin_up.py", "time.duration=1y", f"solver.backend={backend}")
        for backend in (["petsc"] if find_spec("petsc4py") else []) + ["scipy"]
    }
    yardstick = max(result["sypd"] for result in peers.values())
    print("| model | wet cells | step (s) | top speed (m/s) | MiB | years a day | ratio |")
    print("|---|---|---|---|---|---|---|")
    row = "{wet_cells:,} | {step_s:.0f} | {max_speed_m_s:.2f} | {memory_mib:.0f} | {sypd:,.0f}"
    for name, result in (peers | ours).items():
        print(f"| {name} | {row.format(**result)} | {result['sypd'] / yardstick:.1f} |")
    if min(result["sypd"] for result in ours.values()) < TARGET * yardstick:
        sys.exit(f"The target of {TARGET} times the faster Veros is missed.")
