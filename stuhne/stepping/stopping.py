"""Ending a run early and in good order: on Ctrl-C, on SIGTERM, or before its time is up."""

import signal
import threading
from pathlib import Path
from time import monotonic
from typing import Any

from stuhne.parallel.ranks import Ranks
from stuhne_base.errors import Stopped

_SIGNALS = signal.SIGINT, signal.SIGTERM


class Stopper:
    """A block within which a signal waits for the end of the step. A second Ctrl-C does not."""

    def __init__(self, ranks: Ranks, deadline: float):
        self._ranks, self._deadline, self._checked = ranks, deadline, monotonic()
        self._handlers: dict[int, Any] = {}
        self._received = 0
        #: The signal that the ranks have agreed to stop for, or 0.
        self._agreed = 0

    def __enter__(self) -> "Stopper":
        if threading.current_thread() is threading.main_thread():
            heeded = [each for each in _SIGNALS if signal.getsignal(each) is not None]
            self._handlers = {each: signal.signal(each, self._note) for each in heeded}
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _note(self, number: int, frame: object) -> None:
        if number == self._received == signal.SIGINT and self._ranks.size == 1:
            raise KeyboardInterrupt
        self._received = number

    def should_stop(self, asked: bool = False) -> bool:
        """Ask after each step. It says yes if any rank is ``asked`` to, or one more is too late."""
        now = monotonic()
        late, self._checked = 2 * now - self._checked > self._deadline, now
        agreed = self._ranks.max([self._received, late or asked])
        self._agreed = int(agreed[0])
        return bool(agreed.any())

    def pass_on(self, when: str, folder: Path | None) -> None:
        """Once all is written, let a signal have its way."""
        if self._agreed:
            name = signal.Signals(self._agreed).name
            going_on = f" {folder} holds the restart: go on with --resume." * bool(folder)
            raise Stopped(f"Stopped by {name} at {when}.{going_on}", self._agreed)
