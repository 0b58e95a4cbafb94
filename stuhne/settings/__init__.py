"""Run files."""

from stuhne.settings.reading import RUNS, find_run, read_as, read_settings
from stuhne.settings.tables import Settings

__all__ = ["RUNS", "Settings", "find_run", "read_as", "read_settings"]
