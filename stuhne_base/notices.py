"""Telling the user what was done on their behalf."""

import logging


def notify(message: str) -> None:
    """Give a notice. It goes to the logger ``stuhne``, and so by default to standard error."""
    logging.getLogger("stuhne").warning("%s", message)
