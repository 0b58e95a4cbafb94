"""Opening a field of forcing with the meaning that the model gives it."""

from collections.abc import Sequence

from lonlat.files import Files
from lonlat.quantity import DataFile, Quantity
from lonlat.reader import Variable, find_variable


def open_field(
    files: Files,
    quantities: Sequence[Quantity],
    name: str | None = None,
    units: str | None = None,
    hints: DataFile = DataFile(),
    scale: float = 1.0,
) -> Variable:
    """One of ``quantities`` in a file or a series of files.

    ``scale`` is the factor that the caller is going to apply. It is not applied here.
    """
    path = files[0] if isinstance(files, tuple) else files
    return Variable(path, *find_variable(path, quantities, name), hints, units)
