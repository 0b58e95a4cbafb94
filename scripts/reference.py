"""Print docs/reference.md: the public Python names, with their signatures and docstrings."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import stuhne
from stuhne_base.options import Options
from stuhne_base.streams import print_document

#: The members that are public, by class.
MEMBERS = {
    "Grid": "pad trim integral top_thickness",
    "Mesh": "area coordinates subset",
    "Model": "set temperature salinity tracer velocity sea_level kinetic_energy variable to_xarray",
    "Simulation": "run advance stop energy_budget mechanical_energy_budget diagnostics summary",
    "Component": "on variables budget_lines stores totals longest_step",
    "SurfaceFlux": "add_stress add_fluxes",
    "VerticalMixing": "coefficients",
    "TracerTendency": "add_tendencies",
    "ColumnAdjustment": "adjust",
    "MomentumTerm": "prepare force external_force",
}
INTRODUCTION = """\
# Python reference

`python scripts/reference.py` prints this page from the docstrings.
[Python](python.md) shows how the pieces fit.
[Settings](settings.md) describes each argument of the physics and the forcing.
"""


def arguments(thing: Any) -> str:
    if isinstance(thing, type) and issubclass(thing, Options):
        return ", ".join(f"{name}=..." for name in thing.model_fields if name != "kind")
    shown = []
    for each in inspect.signature(thing).parameters.values():
        plain = isinstance(each.default, str | int | float | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        shown.append(
            "**" * (each.kind is each.VAR_KEYWORD)
            + "*" * (each.kind is each.VAR_POSITIONAL)
            + each.name
            + default
        )
    return ", ".join(each for each in shown if each != "self")


def entry(heading: str, name: str, thing: Any) -> str:
    text = re.sub(r":(?:class|meth|func|mod|attr):", "", inspect.getdoc(thing) or "").replace(
        "``", "`"
    )
    # Outside code, an asterisk is a symbol and not emphasis.
    text = re.sub(
        r"(`[^`]*`|^    .*$)|\*", lambda found: found[1] or r"\*", text, flags=re.MULTILINE
    )
    is_call = callable(thing) and not (isinstance(thing, type) and issubclass(thing, Exception))
    call = f"`{name}({arguments(thing)})`\n\n" if is_call else ""
    return f"{heading} {name}\n\n{call}{text}\n"


def entries() -> Iterator[str]:
    things = {name: getattr(stuhne, name) for name in sorted(stuhne.__all__, key=str.lower)}
    settings = [n for n, e in things.items() if isinstance(e, type) and issubclass(e, Options)]
    functions = [name for name, each in things.items() if not isinstance(each, type)]
    settings.remove("Component")
    classes = [name for name in things if name not in {*settings, *functions}]
    groups = {
        "Classes": classes,
        "Functions": functions,
        "Physics, forcing and other settings": settings,
    }
    for title, names in groups.items():
        yield f"## {title}\n"
        for name in names:
            yield entry("###", name, things[name])
            for member in MEMBERS.get(name, "").split():
                yield entry("####", f"{name}.{member}", getattr(things[name], member))


if __name__ == "__main__":
    print_document("\n".join([INTRODUCTION, *entries()]))
