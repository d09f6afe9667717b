"""From what a store holds back to a search and its result. To the store, the checkpoint is opaque."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

from discloc_dist.analysis.records import Validation
from discloc_dist.core.runs import points_of
from discloc_dist.locator.engine import Engine
from discloc_dist.result import Result
from discloc_dist.search.options import SearchOptions
from discloc_dist.store.contents import Contents
from discloc_dist.store.header import StudyRecord
from discloc_dist.utils.schema import parse_table

WITHOUT_CHECKPOINT = (
    "The store has no checkpoint of the search that this version can use, so this map comes from the runs "
    "alone and may miss what the study had found. Resume the study with a few more runs."
)
BROKEN_SOLVER = "The last failures are put down to a broken solver, so ignore where the map shows failures."
_RUNNING = "still running"
_KILLED = "the driver was killed, or could no longer write; run the study again to resume"


def options_of(study: StudyRecord) -> SearchOptions:
    return parse_table(SearchOptions, study.search, "search")


def restore_engine(stored: Contents) -> tuple[Engine, bool]:
    """The search, told every run, and whether it lacked a checkpoint. A faulty one counts as none."""
    if stored.checkpoint is not None:
        with suppress(Exception):
            return _engine(stored, stored.checkpoint), False
    return _engine(stored, None), bool(stored.runs)


def stored_result(stored: Contents) -> Result:
    reason = stored.header.stop_reason or (_RUNNING if stored.is_running else _KILLED)
    if stored.checkpoint is not None:
        with suppress(Exception):  # a fault in the checkpoint may show only now
            return completed(_engine(stored, stored.checkpoint).result(), stored, reason, [])
    warnings = [WITHOUT_CHECKPOINT] if stored.runs else []
    return completed(_engine(stored, None).result(), stored, reason, warnings)


def completed(result: Result, stored: Contents, stop_reason: str, warnings: Sequence[str]) -> Result:
    """`result` with the facts that the search does not know."""
    if stored.header.broken_from is not None:
        warnings = [*warnings, BROKEN_SOLVER]
    findings = replace(result.findings, warnings=(*result.findings.warnings, *warnings))
    result = replace(result, findings=findings)
    validation = None
    # Those made under other constraints may lie outside the present ones.
    allowed = result.space.allows(points_of(stored.validation_runs, result.space.dimension))
    if fresh := list(compress(stored.validation_runs, allowed)):
        points = points_of(fresh, result.space.dimension)
        actual = result.regimes_of_runs(points, [run.outcome.value for run in fresh])
        chance_of_other = result.findings.chance_of_other
        by_chance = float(chance_of_other(result.space.to_unit(points)).sum()) if chance_of_other else 0.0
        validation = Validation(len(fresh), int((result.predict(points) != actual).sum()), by_chance)
    return replace(result, name=stored.header.study.name, stop_reason=stop_reason, validation=validation)


def _engine(stored: Contents, checkpoint: Mapping[str, Any] | None) -> Engine:
    study = stored.header.study
    engine = Engine(study.space, options_of(study), study.initial_points)
    engine.restore(stored.runs, checkpoint)
    return engine
