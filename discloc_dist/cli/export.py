"""`discloc export`."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from discloc_dist.cli.arguments import StoreArgument, store_at
from discloc_dist.cli.predict import Rows, answered, print_beside
from discloc_dist.cli.terminal import say
from discloc_dist.utils.errors import InputError

if TYPE_CHECKING:
    from discloc_dist.core.runs import Outcome
    from discloc_dist.result import Result
    from discloc_dist.utils.arrays import Floats

Sheet: TypeAlias = tuple[Sequence[str], Rows]  # the header, and the rows
_MOST_ELEMENTS = 32


def export(
    store: StoreArgument,
    boundary: Annotated[
        bool, typer.Option("--boundary", help="Points on the boundary, with the jump at each.")
    ] = False,
    points: Annotated[int, typer.Option(min=1, help="How many points, at most, --boundary gives.")] = 200,
    nearest: Annotated[
        Path | None, typer.Option(metavar="DESIGNS.csv", help="The nearest boundary point to each design.")
    ] = None,
) -> None:
    """Print the runs, or else points on the boundary, as CSV."""
    from discloc_dist.api import load
    from discloc_dist.tables import write_csv

    if boundary and nearest:
        raise InputError("--boundary and --nearest: each makes a table of its own; give only one")
    if not boundary and not nearest:
        write_csv(sys.stdout, *_runs(load(store_at(store))))
        return
    result = answered(store)
    if len(result.regimes) == 1:
        say("warning: the study found no jump, so there is no boundary")
    if nearest:
        coordinates = [f"nearest_{name}" for name in result.names]
        print_beside(nearest, result, ["regime", "distance", *coordinates, "to_regime", "jump"], _nearest)
    else:
        write_csv(sys.stdout, *_boundary(result, points))


def _runs(result: Result) -> Sheet:
    from discloc_dist.core.fields import Solution

    cells = [_output_cells(run.outcome) for run in result.runs]
    outputs = list(dict.fromkeys(name for row in cells for name in row))
    facts = ["value", "regime", "status", "phase", "start", "duration", "worker", "message"]
    rows = []
    for run, label, named in zip(result.runs, result.labels.tolist(), cells, strict=True):
        outcome = run.outcome
        value = outcome.value.rms if isinstance(outcome.value, Solution) else outcome.value
        start = datetime.fromtimestamp(outcome.start, UTC).isoformat() if math.isfinite(outcome.start) else ""
        rows.append(
            [
                *result.space.entries(run.point),
                *(value, label, outcome.status.name.lower(), run.phase),
                *(start, outcome.duration, outcome.worker, outcome.message),
                *(named.get(name, "") for name in outputs),
            ]
        )
    return [*result.names, *facts, *outputs], rows


def _output_cells(outcome: Outcome) -> dict[str, object]:
    """A short array has a column for each element, and any array one for its root mean square."""
    import numpy as np

    from discloc_dist.tables.runs import VALUE_IS

    fields = outcome.fields
    cells: dict[str, object] = {name: each for name, each in outcome.outputs.items() if name not in fields}
    for name, field in fields.items():
        cells[f"rms({name})"] = field.rms
        for index, number in np.ndenumerate(field.load()) if field.size <= _MOST_ELEMENTS else ():
            cells[f"{name}[{','.join(map(str, index))}]"] = number
    if outcome.parts:
        cells[VALUE_IS] = f"rms({next(iter(outcome.parts))})"
    return cells


def _boundary(result: Result, count: int) -> Sheet:
    found = result.boundary(count)
    columns = zip(
        found.points.tolist(), found.regimes.tolist(), found.jump.tolist(), found.kind.tolist(), strict=True
    )
    rows = ([*result.space.entries(point), *regimes, jump, kind] for point, regimes, jump, kind in columns)
    return [*result.names, "from_regime", "to_regime", "jump", "kind"], rows


def _nearest(result: Result, designs: Floats) -> Rows:
    found = result.nearest_boundary(designs)
    for row, (regime, beyond) in enumerate(found.regimes.tolist()):
        distance, point = found.distance[row], result.space.entries(found.points[row])
        yield [regime, distance, *point, beyond if math.isfinite(distance) else "", found.jump[row]]
