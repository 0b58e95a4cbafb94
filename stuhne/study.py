"""One run on several meshes: what converges, how fast, and at what cost."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from forcing.calendar import DAY, YEAR
from meshgen import read_mesh
from stuhne.output.folder import STATE, SUMMARY
from stuhne_base.files import FORMAT_VERSION, write_text

#: The columns of the table: key, heading, and whether an order of convergence makes sense.
_COLUMNS = [
    ("triangles", "triangles", False),
    ("spacing_km", "spacing (km)", False),
    ("step_s", "step (s)", False),
    ("drake_sv", "Drake (Sv)", True),
    ("amoc_26n_sv", "26.5°N (Sv)", True),
    ("indonesian_sv", "Indonesian (Sv)", True),
    ("kinetic_energy_j", "K (J)", True),
    ("max_speed_m_s", "top speed (m/s)", True),
    ("energy_budget_residual", "energy residual", False),
    ("sypd", "years a day", False),
    ("stepping_s", "stepping (s)", False),
]


def observed_order(spacings: Sequence[float], values: Sequence[float | None]) -> float | None:
    """The order of convergence: the p for which the three finest values fit a + b·spacingᵖ.

    It is None if no p between 0 and 8 fits, or if the meshes are too few or too alike.
    """
    if len(values) < 3 or None in values:
        return None
    finest = np.argsort(spacings)[:3]
    (h0, h1, h2), (v0, v1, v2) = np.take(spacings, finest), np.array(values, dtype=float)[finest]
    if v1 == v0 or min(h1 / h0, h2 / h1) < 1.1:
        return None

    from scipy.optimize import brentq  # slow to load

    def misfit(order: float) -> float:
        return float((h2**order - h1**order) / (h1**order - h0**order) - (v2 - v1) / (v1 - v0))

    return float(brentq(misfit, 1e-3, 8)) if misfit(1e-3) * misfit(8) < 0 else None


def compare(folders: Mapping[str, Path], out: Path) -> str:
    """Write ``study.json``, ``study.md`` and the maps for finished runs, and return the table."""
    from stuhne.pictures.run import draw_side_by_side  # Matplotlib is slow to load

    runs = {}
    for name, folder in folders.items():
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        area = read_mesh(folder / STATE).area.mean()
        runs[name] = summary | {
            "spacing_km": float(np.sqrt(4 * area / np.sqrt(3)) / 1e3),
            "stepping_s": summary["days"] * DAY / YEAR / summary["sypd"] * DAY,
        }
    spacings = [run["spacing_km"] for run in runs.values()]
    orders = {
        key: observed_order(spacings, [run.get(key) for run in runs.values()])
        for key, _, converges in _COLUMNS
        if converges
    }

    rows = [["", *runs, "order"], ["---"] * (len(runs) + 2)]
    for key, heading, _ in _COLUMNS:
        if any(cells := [_cell(run.get(key)) for run in runs.values()]):
            rows.append([heading, *cells, _cell(orders.get(key))])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    write_text(out / "study.md", table)
    results = {"format_version": FORMAT_VERSION, "runs": runs, "orders": orders}
    write_text(out / "study.json", json.dumps(results, indent=2) + "\n")
    draw_side_by_side(folders, out)
    return table


def _cell(value: Any) -> str:
    """A number as the text of a table's cell."""
    return "" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
