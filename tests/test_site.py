"""The site's settings, on a manual of two pages. `scripts/build-docs` builds the real one."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("myst_nb")

DOCS = Path(__file__).parents[1] / "docs"
INDEX = "# Front\n\n## Guides\n\n| Page |\n|---|\n| [Listed](listed.md#a-solvers-tables) |\n"
LISTED = "# Listed\n\n## A solver's tables\n\nInline $x^2$.\n\n$$\\frac{a}{b}$$\n\n"


def built(folder, last_line=""):
    pages = {"index.md": INDEX, "listed.md": LISTED + last_line, "unlisted.md": "# Unlisted\n"}
    (folder / "docs").mkdir()
    for name, text in pages.items():
        (folder / "docs" / name).write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "sphinx", "-qW", "-c", DOCS, "docs", "site"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_a_page_has_its_formulas_and_the_sidebar_without_a_network(tmp_path):
    build = built(tmp_path)
    assert build.returncode == 0, build.stderr
    page = (tmp_path / "site/listed.html").read_text(encoding="utf-8")
    assert ("<msup>" in page, "<mfrac>" in page) == (True, True)
    assert re.findall(r'caption-text">(\w+)', page) == ["Guides", "More"]
    assert 'href="unlisted.html"' in page
    fetched = re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="([^"]*)"', page)
    assert fetched
    assert [each for each in fetched if "//" in each] == []


def test_broken_links_fail_the_build(tmp_path):
    build = built(tmp_path, "[x](absent-page.md) [x](index.md#absent-heading) ![x](absent-image.png)")
    assert build.returncode == 1
    assert set(re.findall(r"listed\.md.*absent-(\w+)", build.stderr)) == {"page", "heading", "image"}
