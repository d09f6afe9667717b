"""The manual's examples run, its links resolve, and its reference matches the code."""

import dataclasses
import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from ast import literal_eval
from pathlib import Path
from urllib.parse import unquote

import pytest
import yaml

import discloc_dist
from discloc_dist import Locator, Result, load, locate
from discloc_dist.analysis import records
from tests.studies import discloc

ROOT = Path(__file__).parents[1]
README, TUTORIAL, API = ROOT / "README.md", ROOT / "docs/tutorial.md", ROOT / "docs/api.md"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
INTERNAL = {"findings", "runs", "space"}  # fields of `Result` whose types are not public


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


def python_of(page):
    return "\n".join(code for language, code in blocks(page) if language == "python")


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def test_the_readme_examples_run(tmp_path):
    assert "locate(" in python_of(README)
    (tmp_path / "example.py").write_text(python_of(README), encoding="utf-8")
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)


def test_the_tutorial_leads_to_what_it_promises(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, code in blocks(TUTORIAL):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                status, out, error = discloc(capsys, *arguments)
                assert (program, status) == ("discloc", 0), error
                printed += out
    assert "Found 2 regimes.\n" in printed
    for path in re.findall(r"`(study\.files/\S+)`", prose(TUTORIAL)):
        assert path in printed
        assert Path(path).is_file()
    assert Path("fishery.pdf").read_bytes().startswith(b"%PDF")
    collapsed, healthy = sorted(load("study.zarr").regimes, key=lambda regime: regime.median)
    assert (collapsed.highest < 100, healthy.lowest > 500) == (True, True)


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(python_of(API), names)
    assert names["result"].n_regimes == 2
    assert list(names["figures"]) == re.findall(r'^\| `"(\w+)"`', prose(API), re.MULTILINE)
    assert set(discloc_dist.__all__) <= set(names)


def test_the_formula_page_finds_reynolds_number_and_lists_every_field():
    page, names = ROOT / "docs/formula.md", {}
    exec(python_of(page), names)
    formula = names["formula"]
    assert (formula.good, list(formula.inputs)) == (True, list(names["bounds"]))
    assert not re.search(" [-+] ", formula.text)
    fields = [each.name for each in dataclasses.fields(formula) if each.repr]
    assert re.findall(r"^\| `(\w+)` \|", prose(page), re.MULTILINE) == fields


def test_the_version_is_the_same_everywhere():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"]
    assert discloc_dist.__version__ == declared == cited


def api_rows(heading):
    """The first two cells of the table rows under a heading, down to the next of its level or above."""
    level, rest = re.search(rf"^(#+) {heading}\n(.*)", prose(API), re.MULTILINE | re.DOTALL).groups()
    section = re.split(rf"^#{{1,{len(level)}}} ", rest, flags=re.MULTILINE)[0]
    return re.findall(r"^\| (`\w[^|]*) \|([^|]*)\|", section, re.MULTILINE)


def test_the_api_lists_the_arguments_of_locate_with_their_defaults():
    listed = [
        (name.strip("`"), literal_eval(default.strip(" `")) if default.strip() else inspect.Parameter.empty)
        for name, default in api_rows("locate")
    ]
    assert listed == [(name, each.default) for name, each in inspect.signature(locate).parameters.items()]


@pytest.mark.parametrize(
    "kind",
    [Result, Locator, records.Regime, records.BoundaryPoints, records.OutputStatistics, records.Validation],
)
def test_the_api_lists_every_member_with_its_arguments(kind):
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = set()
    for name in {*vars(kind), *fields} - INTERNAL:
        member = vars(kind).get(name)
        if inspect.isfunction(member):
            name = f"{name}({', '.join(list(inspect.signature(member).parameters)[1:])})"
        if not name.startswith("_") and not isinstance(member, classmethod):
            members.add(name)
    assert {name for cell, _ in api_rows(kind.__name__) for name in re.findall("`(.+?)`", cell)} == members


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub("`[^`\n]*`", "", prose(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_failure_probability_examples_run():
    names = {}
    exec(python_of(ROOT / "docs/failure-probability.md"), names)
    force, width = names["inputs"].values()
    low, high = names["failing"].share_interval
    assert low < width.expect(lambda each: force.sf(170 * each**3 / 6), lb=1.6, ub=2.4) < high < 1.2 * low


@pytest.mark.parametrize(("page", "picture"), [("fields.md", "solutions.png"), ("inputs.md", "burner.png")])
def test_a_guide_s_example_finds_its_two_regimes(page, picture, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(python_of(ROOT / "docs" / page), names)
    assert names["result"].n_regimes == 2
    assert Path(picture).read_bytes().startswith(b"\x89PNG")
