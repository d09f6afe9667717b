"""`discloc run`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from discloc_dist.cli.arguments import (
    ClusterOption,
    StoreOption,
    StudyArgument,
    WorkersOption,
    cluster_starter,
    study_at,
)
from discloc_dist.cli.driver_job import JobEndOption, as_driver_job
from discloc_dist.cli.report import report_beside
from discloc_dist.cli.terminal import answer
from discloc_dist.utils.errors import InputError

if TYPE_CHECKING:
    from discloc_dist.execution.observer import Observer
    from discloc_dist.files.study import Study


def run(
    study_file: StudyArgument,
    store: StoreOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    max_evals: Annotated[
        int | None, typer.Option(min=1, help="The budget of runs, stored ones included.")
    ] = None,
    max_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Start no run after this long, such as 90s or 8h.")
    ] = None,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", help="Resume although the model or the bounds have changed.")
    ] = False,
    job_ends_at: JobEndOption = None,
) -> None:
    """Run a study, or resume it."""
    from discloc_dist.cli.progress import showing_progress
    from discloc_dist.execution.earlier import read_earlier_runs
    from discloc_dist.execution.invocation import Invocation, files_folder
    from discloc_dist.execution.study import run_study
    from discloc_dist.store.header import StudyRecord

    study = study_at(study_file)
    store, search = store or study.store, study.search
    seconds = search.max_time if max_time is None else _seconds(max_time)
    with showing_progress() as observer, as_driver_job(store, job_ends_at, observer.notice) as job:
        for warning in study.warnings:
            observer.warn(warning)
        budget, first = max_evals or search.max_evals, _initial_points(study, observer)
        record = StudyRecord(study.name, study.space, study.model.describe(), search.to_json(), budget, first)
        earlier = read_earlier_runs(
            search.earlier_runs, study.space, observer.warn, record.model.get("follow")
        )
        start_cluster = cluster_starter(study, store, workers, cluster)
        invocation = Invocation(store, start_cluster, seconds, accept_changes, observer, job)
        result = run_study(record, study.model, earlier, invocation)
    answer(result.summary())
    answer(f"Store: {store}")
    report_beside(store, result)
    if any(each.is_dir() and any(each.iterdir()) for each in files_folder(store).glob("*")):
        answer(f"Other files: {files_folder(store)}")
    if result.n_failed:
        answer(f"Why runs failed: discloc status {shlex.quote(str(store))}")


def _seconds(text: str) -> float:
    from discloc_dist.utils.quantities import parse_duration

    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"--max-time: {error}") from None


def _initial_points(study: Study, observer: Observer) -> list[list[float]]:
    from discloc_dist.tables import read_points

    given = study.search.initial_points
    if not isinstance(given, Path):
        listed: list[list[float]] = study.space.as_points(given or []).tolist()
        return listed
    points = read_points(given, study.space, observer.warn)
    outside = study.space.outside(points) | ~study.space.allows(points)
    if outside.any():
        observer.warn(f"{given}: left out {outside.sum()} point(s) outside the {study.space.edges}")
    inside: list[list[float]] = points[~outside].tolist()
    return inside
