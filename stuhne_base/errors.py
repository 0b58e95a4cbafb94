"""The exceptions that a user may meet."""


class InputError(ValueError):
    """A file or setting is unusable. The message names it, the cause and the remedy."""


class RunError(RuntimeError):
    """The run cannot go on. The message says when, where and what to try."""


class Stopped(KeyboardInterrupt):
    """A signal has ended the run, which wrote its restart first."""

    def __init__(self, message: str, signal: int):
        super().__init__(message)
        self.signal = signal


class OtherGrid(InputError):
    """A restart was written on another mesh, other levels or another sea floor."""
