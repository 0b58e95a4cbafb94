"""Means of the surface's fields over single months of the year, such as every March.

Each is measured as the field in its month and zero outside, beside the share of time in that month.
The ratio of the two means is written.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshgen.files import located
from stuhne.fields.entries import Entry, Record
from stuhne.model import Model

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_IN, _SHARE = "_in_", "share_of_time"


def field_of(name: str) -> str:
    """The field that a variable is a month's mean of; or else its own name."""
    field, _, month = name.rpartition(_IN)
    return field if month in MONTHS else name


def sample_months(model: Model, surface: Record, months: Sequence[int]) -> dict[str, Entry]:
    """The mixed layer and the components' variables on the faces, for each of the months."""
    fields = {"mixed_layer_depth": surface["mixed_layer_depth"]}
    where = ("face",), located(model.grid.mesh, "face")
    for name, each in model.assembly.variables.items():
        if each.output and each.place == "face":
            fields[name] = Entry(model.state.variables[name], each.units, each.meaning, *where)
    fields[_SHARE] = Entry(1.0, "1", "share of the time")
    now = model.clock.date(model.state.time).month if months else 0
    return {
        f"{name}{_IN}{MONTHS[month - 1]}": replace(
            entry,
            values=entry.array * (month == now),
            long_name=f"{entry.long_name}, in {MONTHS[month - 1].title()}",
        )
        for month in months
        for name, entry in fields.items()
    }


def finish_months(measured: Record) -> dict[str, Entry]:
    """The means of those, as they are written. A month that had no sample is missing."""
    record = dict(measured)
    for name, entry in measured.items():
        share = measured.get(f"{_SHARE}{_IN}{name.rpartition(_IN)[2]}")
        if share and field_of(name) not in (name, _SHARE):
            record[name] = replace(entry, values=entry.array / (float(share.array) or np.nan))
    return record
