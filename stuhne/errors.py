"""What can go wrong once a run has started."""


class RunError(RuntimeError):
    """The run cannot go on. The message says when, where and what to try."""
