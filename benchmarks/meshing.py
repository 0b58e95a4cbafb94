"""How the time to make a mesh grows with its size, for the two global generators."""

import sys
from time import perf_counter

import numpy as np

from stuhne import Bathymetry, InBox, Sizes, front_mesh, quadtree_mesh

#: With the seconds allowed for the last mesh, which has 250,000 triangles or more.
GENERATORS = {
    "quadtree": (
        lambda km: quadtree_mesh(Sizes(2.2e3 * km, InBox(box=(0, 255, -90, 90), spacing=1e3 * km))),
        60,
    ),
    "front": (lambda km: front_mesh(Sizes(935 * km)), 300),
}
STEEPEST = 1.3

if __name__ == "__main__":
    front_mesh(Sizes("2000km", bathymetry=Bathymetry(depth=1)))  # compiles the front
    print("| generator | triangles | seconds | µs a triangle | least d/ℓ |\n|---|---|---|---|---|")
    missed = []
    for name, (generate, allowed) in GENERATORS.items():
        rows = []
        for spacing in 240, 120, 60:
            began = perf_counter()
            mesh = generate(spacing)
            seconds, ratio = perf_counter() - began, (mesh.edge_distance / mesh.edge_length).min()
            rows.append((len(mesh), seconds))
            rate = 1e6 * seconds / len(mesh)
            print(f"| {name} | {len(mesh):,} | {seconds:.1f} | {rate:.0f} | {ratio:.3f} |")
        power = np.polyfit(*np.log(rows).T, 1)[0]
        print(f"| {name} | time grows as the power {power:.2f} | | | |")
        if len(mesh) < 250_000 or seconds > allowed or power > STEEPEST or ratio < 0.1:
            missed.append(name)
    sys.exit(f"Targets missed by: {', '.join(missed)}" if missed else 0)
