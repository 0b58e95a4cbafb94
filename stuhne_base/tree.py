"""Objects printed as trees."""

import sys
from collections.abc import Mapping

from stuhne_base.streams import legible


def tree(title: str, branches: Mapping[str, object]) -> str:
    """Text with a title and one ``name: value`` branch a line. A value may itself be a tree.

    It holds only characters that standard output can carry.
    """
    lines = [title]
    for number, (name, branch) in enumerate(branches.items(), start=1):
        fork, stem = ("└── ", "    ") if number == len(branches) else ("├── ", "│   ")
        lines.append(f"{fork}{name}: {branch}".replace("\n", f"\n{stem}"))
    return legible("\n".join(lines), sys.stdout)
