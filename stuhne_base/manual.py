"""Tables of results in the manual, which the commands that measure them write."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from stuhne_base.errors import InputError
from stuhne_base.files import write_text


def markdown_table(rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> str:
    """A table whose first row is its head. The columns at ``right`` are set to the right."""
    head, *body = (f"| {' | '.join(row)} |\n" for row in rows)
    rule = "|".join("--:" if i in right else "---" for i in range(head.count(" | ") + 1))
    return f"{head}|{rule}|\n{''.join(body)}"


class MarkedTable:
    """The table under the line ``<!-- table of: NAME -->``, in one of a folder's pages."""

    def __init__(self, manual: Path, name: str):
        self._mark = f"<!-- table of: {name} -->"
        pages = [each for each in sorted(manual.rglob("*.md")) if self._mark in _text(each)]
        if not pages:
            raise InputError(
                f"{manual}: no page has the line {self._mark}. Put it where the table should go."
            )
        self.page = pages[0]

    def shows(self, picture: str) -> bool:
        return f"images/{picture})" in _text(self.page)

    def write(self, table: str) -> None:
        marked = re.escape(self._mark) + r"\n+(\|.*\n)*\n*"
        text = re.sub(
            marked, lambda _: f"{self._mark}\n\n{table}\n", _text(self.page) + "\n", count=1
        )
        write_text(self.page, text.rstrip() + "\n")


def _text(page: Path) -> str:
    return page.read_text(encoding="utf-8", errors="replace")
