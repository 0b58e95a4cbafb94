"""Maps, sections and time series of a run."""

from pathlib import Path


def plot(folder: str | Path) -> list[Path]:
    """Draw the latest record of a run into its folder, with a report, and return their paths."""
    from stuhne.pictures.run import draw_run  # Matplotlib is slow to load

    return draw_run(Path(folder))
