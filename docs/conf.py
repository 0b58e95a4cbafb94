"""Sphinx's settings, for scripts/build-site. The README's table of pages is the menu."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "stuhne"
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/companions/*.md"]
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def _add_menu(app: Any, page: str, source: list[str]) -> None:
    listed = {
        "README": r"^\| \[[^]]+\]\(([^)#]+)\.md\) \|",
        "docs/companions": r"^\| \[[^]]+\]\((companions/\w+)\.md\) \|",
    }
    if page in listed:
        text = source[0].partition("## Manual")[2] or source[0]
        pages = "\n".join(re.findall(listed[page], text, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def _typeset(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, with no script and no font to fetch."""
    if isinstance(node, nodes.math_block):
        block = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow-x: auto; padding: 0.5em 0">{block}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _add_index(app: Any, error: Exception | None) -> None:
    if not error:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, "README.html").read_bytes())


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("source-read", _add_menu)
    app.connect("build-finished", _add_index)
