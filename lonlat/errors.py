"""The exception that every package raises for a fault in the user's input."""


class InputError(ValueError):
    """A file or setting is unusable. The message names it, the cause and the remedy."""
