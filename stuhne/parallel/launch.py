"""The start of an MPI run, and its orderly end after a failure."""

import os
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numba
from threadpoolctl import threadpool_limits

from stuhne.parallel.ranks import Ranks
from stuhne_base.errors import InputError

#: How launchers tell a process the number of ranks, and its own: MPICH, Open MPI and Slurm.
_LAUNCHERS = {
    "PMI_SIZE": "PMI_RANK",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}
#: How long a rank that has failed waits to hear that the others have too, in seconds.
_PATIENCE = 3.0
_FAILURE_TAG = 1


def launched() -> tuple[int, int]:
    """The number of processes that were started together, and which one this is."""
    for size, number in _LAUNCHERS.items():
        if os.environ.get(size, "").isdigit() and os.environ.get(number, "").isdigit():
            return int(os.environ[size]), int(os.environ[number])
    return 1, 0


@cache
def world() -> Ranks:
    """All the ranks of this run. The first call starts MPI, if a launcher started several.

    It also shares each machine's cores among its ranks, and makes an uncaught exception end them
    all.
    """
    size, _ = launched()
    if size == 1:
        return Ranks()
    if not all(map(find_spec, ["petsc4py", "mpi4py", "pymetis"])):
        raise InputError(
            f"This is one of {size} processes, and to share a run they need stuhne[petsc]. "
            "Install it with scripts/install-petsc, or start stuhne without mpiexec."
        )
    if int(os.environ.get("MPI_LOCALNRANKS", 1)) > (os.cpu_count() or 1):
        # MPICH's waiting ranks would spin, and keep the cores from those that they wait for.
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    try:
        from mpi4py import MPI

        import stuhne.parallel.petsc  # noqa: F401
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"MPI or PETSc does not load ({error}). Build them again with scripts/install-petsc."
        ) from None
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"{size} processes were started, and MPI sees {MPI.COMM_WORLD.size}. Use the mpiexec "
            "of the MPI that mpi4py and PETSc were built with."
        )
    ranks = Ranks(MPI.COMM_WORLD.Dup())
    nearby = Ranks(ranks.communicator.Split_type(MPI.COMM_TYPE_SHARED))
    ranks.on_this_machine = nearby.size
    _share_the_cores(nearby)
    report = sys.excepthook
    sys.excepthook = lambda *error: end_together(lambda: report(*error), 1)
    return ranks


def threads_for(own_cores: set[int], cores_of_all: list[set[int]]) -> int:
    """The number of threads for a rank: its cores, each divided among the ranks that may use it."""
    users = Counter(core for cores in cores_of_all for core in cores)
    return max(int(sum(1 / users[core] for core in own_cores) + 1e-9), 1)


def _share_the_cores(nearby: Ranks) -> None:
    affinity = getattr(os, "sched_getaffinity", lambda _: set(range(os.cpu_count() or 1)))
    cores = affinity(0)
    threads = threads_for(cores, nearby.from_all(cores))
    numba.set_num_threads(min(threads, numba.get_num_threads()))
    threadpool_limits(1, "blas")


def end_together(report: Callable[[], Any], status: int) -> None:
    """End a failed run: one rank calls ``report``, and no rank is left waiting.

    It returns if all the ranks have failed, and otherwise aborts them with the exit ``status``.
    """
    if launched()[0] == 1 or not world.cache_info().currsize:
        if launched()[1] == 0:
            report()
        return
    ranks = world()
    talk, own = ranks.communicator, (time.time(), ranks.number)
    others = [number for number in range(ranks.size) if number != ranks.number]
    sent = [talk.isend(own, number, _FAILURE_TAG) for number in others]
    failed, deadline = [own], time.monotonic() + _PATIENCE
    while len(failed) < ranks.size and time.monotonic() < deadline:
        if talk.iprobe(tag=_FAILURE_TAG):
            failed.append(talk.recv(tag=_FAILURE_TAG))
        else:
            time.sleep(0.002)
    # A rank that hears from all may yet be late for one that has given up waiting.
    together = len(failed) == ranks.size and max(failed)[0] - min(failed)[0] < _PATIENCE / 2
    if own == min(failed):
        report()
    if together:
        for request in sent:
            request.wait()
        return
    if own != min(failed):
        time.sleep(2 * _PATIENCE)
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # for the launcher to pass the message on
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add messages of its own
    talk.Abort(status)
