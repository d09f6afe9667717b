"""`discloc predict`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from discloc_dist.cli.arguments import StoreArgument, store_at
from discloc_dist.cli.terminal import say
from discloc_dist.errors import InputError

if TYPE_CHECKING:
    from discloc_dist.arrays import Floats, Mask
    from discloc_dist.result import Result
    from discloc_dist.tables import PointTable

_COLUMNS = ("regime", "regime_name", "probability", "surrogate", "surrogate_std", "outside_bounds")
_ROWS_AT_A_TIME = 8192


def predict(
    store: StoreArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="A column for each input, by name.")],
) -> None:
    """Print the regime and the predicted value at each point, as CSV."""
    from discloc_dist.tables import PointTable, write_csv

    result = answered(store)
    table = PointTable(points, result.space)
    inputs = table.points()
    flag_outside(table, result.space.outside(inputs))
    pairs = zip(table.tidy_rows(inputs), _predictions(result, inputs), strict=True)
    write_csv(sys.stdout, [*table.header, *_COLUMNS], ([*given, *found] for given, found in pairs))


def answered(store: Path) -> Result:
    """The study's result, provided that there is a map to speak of. Doubts go to standard error."""
    from discloc_dist.api import load

    result = load(store_at(store))
    if result.n_evals == result.n_failed:
        raise InputError(f"{store}: no run has succeeded yet, so nothing is known; see `discloc status`")
    for warning in result.warnings:
        say(f"warning: {warning}")
    return result


def flag_outside(table: PointTable, outside: Mask) -> None:
    if outside.any():
        say(f"warning: {table.path}: {outside.sum()} point(s) lie outside the bounds, where nothing was run")


def _predictions(result: Result, inputs: Floats) -> Iterator[tuple[object, ...]]:
    column_of = {regime.label: index for index, regime in enumerate(result.regimes)}
    for start in range(0, len(inputs), _ROWS_AT_A_TIME):
        block = inputs[start : start + _ROWS_AT_A_TIME]
        labels, probabilities = result.predict(block).tolist(), result.predict_proba(block)
        outside = result.space.outside(block)
        numbers = None if result.categories else result.surrogate(block, return_std=True)
        for row, label in enumerate(labels):
            column = column_of[label]
            value, deviation = (numbers[0][row], numbers[1][row]) if numbers else ("", "")
            yield (
                label,
                result.regimes[column].name,
                probabilities[row, column],
                value,
                deviation,
                outside[row],
            )
