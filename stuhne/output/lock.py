"""The lock that keeps a second run out of a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stuhne_base.errors import InputError

_LOCK = ".lock"


def refuse_if_locked(folder: Path) -> None:
    """Refuse a folder that a live run holds."""
    if (folder / _LOCK).exists():
        with locked(folder):
            pass


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, which is made if need be, or refuse it if a live run holds it."""
    from filelock import FileLock, Timeout  # it loads asyncio

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder}: another run is writing here. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()
