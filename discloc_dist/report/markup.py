"""Fills the HTML templates. All that goes into them is escaped."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from discloc_dist.report import palette, summary
from discloc_dist.report.wording import printable

if TYPE_CHECKING:
    from discloc_dist.result import Result


def render(template: str, result: Result, **facts: object) -> str:
    filled = _environment().get_template(template).render(result=result, **facts)
    return printable(filled)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("discloc_dist.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(summary=summary, palette=palette)
    return environment
