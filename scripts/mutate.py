"""Break a sign or a weight in a copy of the operators or the physics, and see the tests fail.

Run it in the environment of ``scripts/test``. Run the tests first, so that most kernels are cached.
Arguments choose among the names below.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
TESTS = "tests/stuhne/operators", "tests/stuhne/physics"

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
    "limiter": (
        "physics/advection/flux_corrected.py",
        "- reach[c] * lost",
        "- 0.0 * lost",
        "upwind",
    ),
    "sloping-levels": (
        "stepping/sea_level.py",
        "wet_sides, -force",
        "wet_sides, force",
        "z_star_a",
    ),
    "diurnal-size": (
        "physics/surface/tides.py",
        "= np.sin(2 * lat",
        "= 10 * np.sin(2 * lat",
        "moon",
    ),
    "diurnal-sense": ("physics/surface/tides.py", "(1j * longitude)", "(-1j * longitude)", "moon"),
    "s2": ("physics/surface/tides.py", '"S2": (12.0,', '"S2": (12.1,', "moon"),
    "self-attraction": ("model.py", "(1 - offset)", "(1 - 0 * offset)", "self_attraction"),
    "taper": ("physics/lateral/eddies.py", "(largest * largest)", "(largest * stable)", "fades"),
    "conservative": (
        "physics/density/teos10.py",
        "gsw.CT_from_pt(reference, temperature)",
        "temperature",
        "teos_10",
    ),
    "freezing": (
        "physics/density/equation_of_state.py",
        "return salinity * (",
        "return 35 * (",
        "freezing",
    ),
}


def is_caught(file: str, text: str, replacement: str, tests: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        skipped = shutil.ignore_patterns(".*", "results")
        copy = shutil.copytree(CHECKOUT, Path(folder, "copy"), ignore=skipped)
        path = copy / "stuhne" / file
        source = path.read_text(encoding="utf-8")
        if source.count(text) != 1:
            sys.exit(f"{file} holds {text!r} {source.count(text)} times. Update MUTATIONS.")
        path.write_text(source.replace(text, replacement), encoding="utf-8")
        result = subprocess.run(
            [sys.executable, "-m", "pytest", "-x", "--tb=line", *TESTS, "-k", tests],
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
