"""Running a measurement in a process of its own, on chosen cores, or under mpiexec."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from stuhne_base.manual import MarkedTable

HERE = Path(__file__).parent
#: Whether the script was given --manual, and so writes its tables into docs/.
_WRITES = "--manual" in sys.argv
sys.argv = [each for each in sys.argv if each != "--manual"]


def in_manual(name: str) -> MarkedTable | None:
    return MarkedTable(HERE.parent / "docs", f"benchmarks/{name}") if _WRITES else None


def measure(script: str, *arguments: object, cores: int = 1, ranks: int = 1) -> dict[str, Any]:
    """The JSON on the last line that a script beside this one prints."""
    chosen = sorted(os.sched_getaffinity(0))[-cores * ranks :]
    threads = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"], str(cores))
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    printed = subprocess.check_output(
        [*launcher, sys.executable, HERE / script, *map(str, arguments)],
        env=os.environ | threads,
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
    )
    return dict(json.loads(printed.splitlines()[-1]))
