"""The arguments that several commands share, and what they stand for."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from discloc_dist.cli.terminal import say
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_LOCAL_SLOTS

if TYPE_CHECKING:
    from discloc_dist.clusters.spec import ClusterSpec
    from discloc_dist.execution.invocation import StartCluster
    from discloc_dist.files.study import Study

# More than this would be rude on a shared machine, unless asked for.
_MOST_DEFAULT_WORKERS = 8

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
StoreArgument = Annotated[Path, typer.Argument(metavar="STORE", help="The store, or its study file.")]
StoreOption = Annotated[
    Path | None, typer.Option(help="The store. Default: the study file's path, ending in .zarr.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, max=MAX_LOCAL_SLOTS, help="Local workers. Default: one for each core, up to 8."),
]
ClusterOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Run on the cluster in this file.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def store_at(path: Path) -> Path:
    """`path`, or the default store of the study file there."""
    return path.with_suffix(".zarr") if path.suffix == ".toml" and path.is_file() else path


def study_at(path: Path) -> Study:
    from discloc_dist.files.study import read_study

    if (path / "zarr.json").is_file():
        raise InputError(
            f"{path}: is a store, which holds no model; give the study file, and this as --store"
        )
    return read_study(path)


def cluster_at(path: Path, study: Study) -> ClusterSpec:
    """The cluster file, with jobs laid out for the study's solver."""
    from discloc_dist.clusters.spec import read_cluster
    from discloc_dist.models.command import CommandModel

    spec, model = read_cluster(path), study.model
    if isinstance(model, CommandModel) and model.uses_mpi:
        return spec.for_mpi(model.threads_per_rank)
    return spec


def cluster_starter(study: Study, store: Path, workers: int | None, cluster: Path | None) -> StartCluster:
    """Checks all that it can before anything starts. A cluster's model may load only on its nodes."""
    from discloc_dist.clusters.start import configured_cluster, local_cluster
    from discloc_dist.execution.invocation import files_folder

    if cluster is not None:
        if workers is not None:
            raise InputError("--workers and --cluster: both say where to run the model; give only one")
        spec = cluster_at(cluster, study)
        if spec.kind == "local" and not spec.has_own_environment:
            study.model.check()
        return partial(configured_cluster, spec, files_folder(store), say)
    study.model.check()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return partial(local_cluster, workers or min(cores, _MOST_DEFAULT_WORKERS))
