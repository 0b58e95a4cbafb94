"""Telling the user what was done on their behalf."""

import logging
import sys

from stuhne_base.streams import legible


def notify(message: str) -> None:
    """Give a notice. It goes to the logger ``stuhne``, and so by default to standard error."""
    logging.getLogger("stuhne").warning("%s", legible(message, sys.stderr))
