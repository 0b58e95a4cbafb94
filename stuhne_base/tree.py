"""Objects printed as trees."""

from collections.abc import Mapping


def tree(title: str, branches: Mapping[str, object]) -> str:
    """Text with a title and one ``name: value`` branch a line. A value may itself be a tree."""
    lines = [title]
    for number, (name, branch) in enumerate(branches.items(), start=1):
        fork, stem = ("└── ", "    ") if number == len(branches) else ("├── ", "│   ")
        lines.append(f"{fork}{name}: {branch}".replace("\n", f"\n{stem}"))
    return "\n".join(lines)
