"""Sphinx's settings for the manual. `scripts/build-docs` builds it, and no page needs a network."""

from __future__ import annotations

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.writers.html5 import HTML5Translator

import discloc_dist

project = "discloc-dist"
release = discloc_dist.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc"]

# The pages use only what a code host's Markdown has too: dollar signs, and anchors made from headings.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # a quoted option must stay as it is typed
highlight_language = "none"

# The site shows a fresh run of the notebook, never the outputs saved in it.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300

default_role = "literal"  # docstrings put code in single backticks
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # they are mostly private aliases, and the docstrings give the shapes
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_math_renderer = "mathml"  # browsers draw it themselves, whereas MathJax is fetched from the web


def _inline_math(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _block_math(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(convert(node.astext(), display="block"))
    raise nodes.SkipNode


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the front page's tables, so that the one list of pages is plain Markdown."""
    if page != app.config.root_doc:
        return
    sections = {}
    for heading, body in re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
        sections[heading] = re.findall(r"^\| \[.+?\]\(([\w-]+\.\w+)", body, re.MULTILINE)
    listed = {Path(name).stem for names in sections.values() for name in names}
    sections["More"] = sorted(app.env.found_docs - listed - {page})
    for heading, names in sections.items():
        if names:
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", f":caption: {heading}", "", *names, "```\n"]
            )


def _hide_constructors(app: Sphinx, what: str, name: str, *_: object) -> tuple[str, None] | None:
    """Users make a `Locator`, and are handed everything else."""
    return ("", None) if what == "class" and not name.endswith(".Locator") else None


def _read_docstring(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Docstrings are plain text but for backticks, so a star or a bar in them is mathematics."""
    lines[:] = [re.sub(r"(`[^`]*`)|[*|]", lambda found: found[1] or f"\\{found[0]}", line) for line in lines]
    # Only these have an "Args:" section. In a property's, Napoleon would take all before a colon for a type.
    if what in {"function", "method", "class"}:
        lines[:] = GoogleDocstring(lines).lines()


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline_math, None), (_block_math, None))
    app.connect("source-read", _add_navigation)
    app.connect("autodoc-process-docstring", _read_docstring)
    app.connect("autodoc-process-signature", _hide_constructors)
