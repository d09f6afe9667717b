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
    from discloc_dist.result import Result
    from discloc_dist.utils.arrays import Floats

Sheet: TypeAlias = tuple[Sequence[str], Rows]  # the header, and the rows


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
    outputs = list(dict.fromkeys(name for run in result.runs for name in run.outcome.outputs))
    facts = ["value", "regime", "status", "phase", "start", "duration", "worker", "message"]
    rows = []
    for run, label in zip(result.runs, result.labels.tolist(), strict=True):
        outcome = run.outcome
        start = datetime.fromtimestamp(outcome.start, UTC).isoformat() if math.isfinite(outcome.start) else ""
        rows.append(
            [
                *run.point.tolist(),
                *(outcome.value, label, outcome.status.name.lower(), run.phase),
                *(start, outcome.duration, outcome.worker, outcome.message),
                *(outcome.outputs.get(name, "") for name in outputs),
            ]
        )
    return [*result.names, *facts, *outputs], rows


def _boundary(result: Result, count: int) -> Sheet:
    found = result.boundary(count)
    columns = zip(
        found.points.tolist(), found.regimes.tolist(), found.jump.tolist(), found.kind.tolist(), strict=True
    )
    rows = ([*point, *regimes, jump, kind] for point, regimes, jump, kind in columns)
    return [*result.names, "from_regime", "to_regime", "jump", "kind"], rows


def _nearest(result: Result, designs: Floats) -> Rows:
    found = result.nearest_boundary(designs)
    for row, (regime, beyond) in enumerate(found.regimes.tolist()):
        distance, point = found.distance[row], found.points[row].tolist()
        yield [regime, distance, *point, beyond if math.isfinite(distance) else "", found.jump[row]]
