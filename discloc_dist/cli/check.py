"""`discloc check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from discloc_dist.cli.arguments import ClusterOption, StoreOption, StudyArgument, cluster_at, study_at
from discloc_dist.cli.check_cluster import run_on_a_worker, show_cluster
from discloc_dist.cli.terminal import answer, say
from discloc_dist.utils.errors import InputError, StudyError

if TYPE_CHECKING:
    from discloc_dist.clusters.spec import ClusterSpec
    from discloc_dist.files.study import Study
    from discloc_dist.utils.arrays import Floats

DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Submit nothing and run nothing.")]


def check(
    study_file: StudyArgument,
    cluster: ClusterOption = None,
    store: StoreOption = None,
    dry_run: DryRunOption = False,
) -> None:
    """Check the files, show the job script, and try one run on a real worker."""
    from discloc_dist.core.runs import Status, shown
    from discloc_dist.execution.invocation import files_folder
    from discloc_dist.models.command import CommandModel
    from discloc_dist.models.outcomes import left_out

    study = study_at(study_file)
    spec = cluster_at(cluster, study) if cluster else None
    check_here(study, spec, worker_will_check=not dry_run)
    name, budget = study.model.describe()["name"], study.search.max_evals
    answer(f"{study.path}: {name}, {study.space.dimension} input(s), up to {budget} runs")
    # A folder of its own, so that the jobs of a study that is running are left alone.
    folder = files_folder(store or study.store).absolute() / "check"
    if spec:
        show_cluster(spec, folder)
    if dry_run:
        answer("The files are in order. Nothing was submitted or run.")
        return
    point = _centre(study)
    entries = (f"{each:.6g}" if isinstance(each, float) else each for each in study.space.entries(point))
    answer(f"Trying {', '.join(f'{n} = {x}' for n, x in zip(study.space.names, entries, strict=True))}")
    outcome = run_on_a_worker(study, spec, point, folder)
    if outcome.status is Status.OK:
        answer(f"It gave {shown(outcome.value)} in {outcome.duration:.3g} s, on {outcome.worker}")
    is_command = isinstance(study.model, CommandModel)
    returned = {} if is_command else {output: shown(value) for output, value in outcome.outputs.items()}
    for output, source in {**returned, **outcome.sources}.items():
        answer(f"  {output or 'value'} = {source}")
    if outcome.status is Status.EXIT_CODE:
        answer("If the solver ends a good run with a status other than 0, list it under success_statuses.")
    if outcome.status is not Status.OK:
        raise StudyError(f"the run failed on {outcome.worker}: {outcome.message}")
    missing = left_out(outcome)
    if missing and is_command:
        answer(
            f"Not found: {', '.join(missing)}. The run counts all the same; to make it fail, set "
            "required = true on that output. This run was not stored."
        )
    elif missing:
        answer(f"Left out: {', '.join(missing)}. The run counts all the same. This run was not stored.")
    else:
        answer("All is in order. This run was not stored.")


def check_here(study: Study, spec: ClusterSpec | None, worker_will_check: bool) -> None:
    """Check what the study needs on this machine. A model may well load only on a cluster's nodes."""
    from discloc_dist.execution.earlier import read_earlier_runs
    from discloc_dist.tables import read_points

    for warning in study.warnings:
        _warn(warning)
    if isinstance(study.search.initial_points, Path):
        read_points(study.search.initial_points, study.space, _warn)
    read_earlier_runs(study.search.earlier_runs, study.space, _warn, study.model.describe().get("follow"))
    try:
        study.model.check()
    except InputError as error:
        if spec is None or not (spec.has_own_environment or (worker_will_check and spec.kind != "local")):
            raise
        _warn(f"{error}\n(that was on this machine; the workers may differ)")


def _warn(text: str) -> None:
    say(f"warning: {text}")


def _centre(study: Study) -> Floats:
    import numpy as np

    space = study.space
    point: Floats = space.from_unit(space.domain.nearest_allowed(np.zeros((1, space.dimension))))[0]
    return point
