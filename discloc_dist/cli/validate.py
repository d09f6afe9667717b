"""`discloc validate`."""

from __future__ import annotations

import json
import math
from typing import Annotated

import typer

from discloc_dist.cli.arguments import (
    ClusterOption,
    JsonOption,
    StoreOption,
    StudyArgument,
    WorkersOption,
    cluster_starter,
    study_at,
)
from discloc_dist.cli.status import validation_facts
from discloc_dist.cli.terminal import answer
from discloc_dist.utils.errors import StudyError


def validate(
    study_file: StudyArgument,
    runs: Annotated[
        int, typer.Option(min=1, help="Fresh runs in all, those of earlier checks included.")
    ] = 100,
    store: StoreOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure a study's error on fresh random runs."""
    from discloc_dist.cli.progress import showing_progress
    from discloc_dist.execution.invocation import Invocation
    from discloc_dist.execution.validation import validate_study
    from discloc_dist.report.summary import percent

    study = study_at(study_file)
    store = store or study.store
    with showing_progress() as observer:
        invocation = Invocation(store, cluster_starter(study, store, workers, cluster), observer=observer)
        result = validate_study(study.space, study.model, runs, invocation)
    if as_json:
        answer(json.dumps(validation_facts(result), indent=2))
        return
    checked = result.validation
    if checked is None:
        exhausted = "every point drawn has been run already, so there is no fresh one to check"
        raise StudyError(f"{store}: {invocation.deadline.reason or exhausted}")
    by_chance = f", and chance alone explains {checked.n_by_chance:.1f}" if checked.n_by_chance else ""
    low, high = checked.interval
    answer(
        f"{checked.n_wrong} of {checked.n_runs} fresh runs were given the wrong regime{by_chance}: "
        f"an error of {percent(checked.error)} (95% interval {percent(low)} to {percent(high)})."
    )
    if math.isfinite(result.error_estimate):
        answer(f"The study's own estimate is {percent(result.error_estimate)}.")
    for warning in result.warnings:
        answer(f"Warning: {warning}")
