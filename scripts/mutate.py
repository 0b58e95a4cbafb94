"""Break a sign or a weight in each operator, in a copy of the source, and see the tests fail.

Run it in the environment of ``scripts/test``. It takes about ten minutes, most of it compiling.
Arguments choose among the names below.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
TESTS = "tests/stuhne/operators/test_identities.py"

#: By name: the file under ``stuhne/``, the text and what replaces it, and the tests to try.
MUTATIONS = {
    "gradient": ("operators/forces.py", "tension - load(", "tension + load(", "negative_adjoint"),
    "divergence": ("grid/stencil.py", "1.0, -1.0)", "1.0, -0.99)", "negative_adjoint"),
    "w": ("operators/differences.py", "rising -= ", "rising += ", "skew"),
    "gamma": (
        "operators/vectors.py",
        "+ stencil.arm[c, 1, axis]",
        "- stencil.arm[c, 1, axis]",
        "gamma",
    ),
    "gamma-inverse": (
        "operators/vectors.py",
        "arm[c, side, 1] * y",
        "arm[c, side, 0] * y",
        "gamma",
    ),
    "advection": ("operators/transport.py", "out - feed", "1.1 * out - feed", "skew"),
    "diffusion": ("operators/transport.py", "out + drain", "out - drain", "dissipates"),
    "vertical": ("operators/vertical.py", "flux) - flux", "flux) + flux", "tridiagonal"),
    "projection": (
        "solvers/projection.py",
        "inflow * depth",
        "inflow * (depth + 1)",
        "projection",
    ),
    "vorticity": (
        "operators/vorticity.py",
        "mesh.edge_distance",
        "mesh.edge_length",
        "no_vorticity",
    ),
    "coriolis": ("operators/forces.py", "fx * uy - fy * ux", "fx * uy + fy * ux", "no_work"),
    "vortex-force": ("physics/advection/momentum.py", "kinetic = 0.5", "kinetic = 1.0", "no_work"),
    "curl-viscosity": ("physics/lateral/laplacian.py", "(end - start)", "(start - end)", "booked"),
    "hydrostatic": (
        "physics/density/buoyancy.py",
        "0.5 * (upper + density[c, k])",
        "upper",
        "a_step",
    ),
}


def is_caught(file: str, text: str, replacement: str, tests: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        skipped = shutil.ignore_patterns(".*", "__pycache__", "results")
        copy = shutil.copytree(CHECKOUT, Path(folder, "copy"), ignore=skipped)
        path = copy / "stuhne" / file
        source = path.read_text(encoding="utf-8")
        if source.count(text) != 1:
            sys.exit(f"{file} holds {text!r} {source.count(text)} times. Update MUTATIONS.")
        path.write_text(source.replace(text, replacement), encoding="utf-8")
        result = subprocess.run(
            [sys.executable, "-m", "pytest", "-x", "--tb=line", TESTS, "-k", tests],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": str(copy)},
            capture_output=True,
            text=True,
        )
    return result.returncode == 1 and "assert" in result.stdout


if __name__ == "__main__":
    survivors = []
    for name in sys.argv[1:] or MUTATIONS:
        caught = is_caught(*MUTATIONS[name])
        print(f"{name}: {'caught' if caught else 'SURVIVED'}", flush=True)
        survivors += [] if caught else [name]
    sys.exit(f"No test fails for: {', '.join(survivors)}" if survivors else 0)
