"""The report: one HTML file that needs nothing else, and a picture of the map."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib.style

from discloc_dist.core.failures import failure_kind, failure_reasons
from discloc_dist.core.runs import Status
from discloc_dist.report.drawing import as_data_url, as_png
from discloc_dist.report.figures import Figures, draw_figures
from discloc_dist.report.markup import render
from discloc_dist.report.slices import SURE
from discloc_dist.report.viewer import viewer_data
from discloc_dist.report.viewpoint import Viewpoint
from discloc_dist.report.wording import number, quantity
from discloc_dist.result import Result

_MOST_REASONS = 20
_MOST_RUNS_OF_A_REASON = 25
_MOST_INPUTS_OF_A_RUN = 8


class Report:
    """The page and the picture, which share their figures."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._view = Viewpoint(result)

    def write_page(self, path: Path) -> None:
        result = self._result
        with _house_style():
            page = render(
                "page.html",
                result,
                images={name: as_data_url(figure) for name, figure in self._figures.items()},
                has_boundary=self._view.has_boundary,
                viewer=viewer_data(self._view) if "map" in self._figures else None,
                failures=_failures(result),
                number=number,
                sure=SURE,
                version=version("discloc-dist"),
                written=datetime.now().astimezone(),
            )
        _replace(path, page.encode())

    def write_picture(self, path: Path) -> None:
        """The map as a PNG file. It needs a run that has succeeded."""
        with _house_style():
            _replace(path, as_png(self._figures["map"], dpi=170))

    @cached_property
    def _figures(self) -> Figures:
        return draw_figures(self._view)


@contextmanager
def _house_style() -> Iterator[None]:
    """A user's matplotlibrc may ask for LaTeX or a dark background, which would not suit the page."""
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _failures(result: Result) -> dict[str, Any]:
    """The commonest reasons, each with its latest runs."""
    numbers: dict[tuple[Status, str], list[int]] = {}
    for index, run in enumerate(result.runs):
        if run.outcome.status is not Status.OK:
            numbers.setdefault(failure_kind(run.outcome), []).append(index)
    axes = range(result.space.dimension)[:_MOST_INPUTS_OF_A_RUN]
    reasons = [
        {
            "count": count,
            "outcome": outcome,
            "runs": [
                (index, [quantity(result.space, axis, float(result.x[index, axis])) for axis in axes])
                for index in numbers[failure_kind(outcome)][-_MOST_RUNS_OF_A_REASON:]
            ],
        }
        for count, outcome in failure_reasons(result.runs)[:_MOST_REASONS]
    ]
    return {"reasons": reasons, "more": len(numbers) - len(reasons), "names": result.names[: len(axes)]}


def _replace(path: Path, content: bytes) -> None:
    """In one step, so that a browser or a full disk never leaves the reader with half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
