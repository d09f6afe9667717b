"""`discloc predict`."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from discloc_dist.cli.arguments import StoreArgument, store_at
from discloc_dist.cli.terminal import say
from discloc_dist.utils.errors import InputError

if TYPE_CHECKING:
    from discloc_dist.result import Result
    from discloc_dist.utils.arrays import Floats, Mask

Rows: TypeAlias = Iterable[Sequence[object]]

_COLUMNS = ("regime", "regime_name", "probability", "surrogate", "surrogate_std")
_VALUES_AT_ONCE = 2**22


def predict(
    store: StoreArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="A column for each input, by name.")],
) -> None:
    """Print the regime and the predicted value at each point, as CSV."""
    result = answered(store)
    named = [f"{column}_{name}" for name in _followed_numbers(result) for column in _COLUMNS[-2:]]
    print_beside(points, result, [*_COLUMNS, *named], _predictions)


def answered(store: Path) -> Result:
    """The study's result, provided that there is a map to speak of. Doubts go to standard error."""
    from discloc_dist.api import load

    result = load(store_at(store))
    if result.n_evals == result.n_failed:
        raise InputError(f"{store}: no run has succeeded yet, so nothing is known; see `discloc status`")
    for warning in result.warnings:
        say(f"warning: {warning}")
    return result


def print_beside(
    path: Path, result: Result, columns: Sequence[str], find: Callable[[Result, Floats], Rows]
) -> None:
    """Print the table at `path` with `columns` added, which `find` fills for each block of its points."""
    from discloc_dist.tables import PointTable, write_csv

    table = PointTable(path, result.space, lambda text: say(f"warning: {text}"))

    def outside(points: Floats) -> Mask:
        return result.space.outside(points) | ~result.space.allows(points)

    # This first pass also finds any bad cell before a row is printed.
    if count := sum(outside(points).sum() for _, points in table.blocks()):
        say(f"warning: {path}: {count} point(s) lie outside the {result.space.edges}, where nothing was run")
    rows = (
        [*table.tidied(cells, point), *found, flag]
        for given, points in table.blocks()
        for cells, point, found, flag in zip(
            given, points, find(result, points), outside(points), strict=True
        )
    )
    write_csv(sys.stdout, [*table.header, *columns, "outside_bounds"], rows)


def _predictions(result: Result, points: Floats) -> Iterator[tuple[object, ...]]:
    column_of = {regime.label: index for index, regime in enumerate(result.regimes)}
    probabilities = result.predict_proba(points)
    numbers = None if result.categories or result.follows_solutions else result.predict_y(points)
    named = _named_predictions(result, points)
    for row, label in enumerate(result.predict(points).tolist()):
        column = column_of[label]
        value, deviation = (numbers[0][row], numbers[1][row]) if numbers else ("", "")
        yield label, result.regimes[column].name, probabilities[row, column], value, deviation, *named[row]


def _shapes(result: Result) -> dict[str, tuple[int, ...]]:
    from discloc_dist.core.solutions import solution_of

    return next((each.shapes for run in result.runs if (each := solution_of(run.outcome.value))), {})


def _followed_numbers(result: Result) -> list[str]:
    """Among several followed outputs. Arrays do not fit a table."""
    return [name for name, shape in _shapes(result).items() if not shape]


def _named_predictions(result: Result, points: Floats) -> list[list[float]]:
    """For each point, the value and the error of each followed number."""
    names = _followed_numbers(result)
    if not names:
        return [[] for _ in points]
    rows: list[list[float]] = []
    # The arrays are predicted along with them, so a few points at a time.
    step = max(_VALUES_AT_ONCE // sum(map(math.prod, _shapes(result).values())), 1)
    for start in range(0, len(points), step):
        found = result.surrogate(points[start : start + step], return_std=True)
        rows += map(list, zip(*(each[name] for name in names for each in found), strict=True))
    return rows
