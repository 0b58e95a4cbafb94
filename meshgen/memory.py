"""Checks that a task will fit in memory, made before any time is spent on it."""

import os
from contextlib import suppress
from pathlib import Path

from stuhne_base.errors import InputError

#: The most that making a mesh takes for each of its triangles, and Python with its libraries.
BYTES_TO_MESH, BYTES_TO_START = 700, 3e8


def memory_limit() -> float:
    """The least of the machine's memory, its container's and this process's, in bytes."""
    limits = [float("inf")]
    with suppress(ImportError):
        import resource

        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
        limits += [resource.getrlimit(resource.RLIMIT_AS)[0]]
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse the task ``what``, with a ``remedy``, if the bytes ``needed`` exceed the limit."""
    if needed > (limit := memory_limit()):
        raise InputError(
            f"{what} would take about {needed / 1e9:,.1f} GB of memory, and this machine allows "
            f"{limit / 1e9:.1f} GB. {remedy}"
        )


def require_memory_to_mesh(triangles: float, remedy: str) -> None:
    """Refuse to make a mesh of so many triangles if it would not fit in memory."""
    needed = BYTES_TO_START + BYTES_TO_MESH * triangles
    require_memory(needed, f"A mesh of about {triangles:.2g} triangles", remedy)
