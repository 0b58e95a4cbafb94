"""What to look for in a file, and what the user has said about that file."""

from dataclasses import dataclass
from typing import Any, Literal

from stuhne_base.options import Options, option


@dataclass(frozen=True)
class Quantity:
    """Its settings are ``variable`` and ``units`` in a ``table``, each after a ``prefix``."""

    title: str
    names: tuple[str, ...]  # CF standard names and common variable names, in lower case
    units: str
    limits: tuple[float, float]  # the range that it can physically take
    table: str
    prefix: str = ""
    has_depth: bool = False
    #: In a file that gives no units, the largest size must lie in this range.
    usual_peak: tuple[float, float] = (0, float("inf"))
    #: Whether a wide spread of exact zeros is the land of the model that wrote the file.
    zero_is_land: bool = False

    def setting(self, name: str) -> str:
        return f"{self.table}.{self.prefix * (name in ('variable', 'units'))}{name}"


class DataFile(Options):
    """Settings for whatever a file does not say about itself, or says wrongly."""

    axes: dict[Literal["longitude", "latitude", "depth", "time"], str] | None = option(
        None, 'Which dimension is which, as {longitude = "i"}. Default: recognised.'
    )
    select: dict[str, int] | None = option(
        None, "The entry to take of any other dimension, from 0, as {member = 0}."
    )
    fill_value: float | None = option(None, "A number that stands for a gap, though not declared.")

    def _is_worth_showing(self, name: str, value: Any) -> bool:
        return bool(value != type(self).model_fields[name].default)
