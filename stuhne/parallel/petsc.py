"""PETSc, loaded so that Python keeps its signals."""

import signal
import threading
from typing import Any

from petsc4py import PETSc

from stuhne.parallel.ranks import Ranks

__all__ = ["PETSc", "communicator"]

# PETSc would take over Python's signals, and answer a closed pipe by aborting.
PETSc.Sys.popSignalHandler()
if threading.current_thread() is threading.main_thread():
    for _number in signal.SIGTERM, signal.SIGPIPE:  # that leaves them at the system's defaults
        signal.signal(_number, signal.getsignal(_number) or signal.SIG_DFL)


def communicator(ranks: Ranks) -> Any:
    """The communicator to give PETSc for these ranks."""
    return PETSc.COMM_SELF if ranks.size == 1 else ranks.communicator
