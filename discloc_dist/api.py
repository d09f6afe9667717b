"""The Python entry points. Dask and Zarr are imported only by the calls that use them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike
from pydantic import Field

from discloc_dist.core.space import Bounds, Space
from discloc_dist.execution.earlier import read_earlier_runs
from discloc_dist.execution.invocation import Invocation, StartCluster
from discloc_dist.execution.restoring import options_of, stored_result
from discloc_dist.execution.study import run_study
from discloc_dist.models.function import FunctionModel
from discloc_dist.result import Result
from discloc_dist.search.options import DEFAULT_METHOD, SearchOptions
from discloc_dist.store.header import StudyRecord, read_header
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_LOCAL_SLOTS
from discloc_dist.utils.paths import with_home
from discloc_dist.utils.schema import Table, parse_table

if TYPE_CHECKING:
    from distributed import Client

PathLike: TypeAlias = str | os.PathLike[str]


class _Limits(Table):
    max_evals: int = Field(ge=1)
    max_time: float | None = Field(gt=0)
    workers: int | None = Field(ge=1, le=MAX_LOCAL_SLOTS)


def locate(
    model: Callable[..., Any],
    bounds: Bounds,
    *,
    max_evals: int = 200,
    method: str = DEFAULT_METHOD,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = 0,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Client | None = None,
    target_error: float | None = None,
    max_time: float | None = None,
    initial_points: ArrayLike | None = None,
    kinks: bool = False,
    transitions: str = "jumps",
    threshold: float | None = None,
    target_relative_error: float | None = None,
    constraints: Sequence[str] | None = None,
    follow: str | Sequence[str] | None = None,
    earlier_runs: PathLike | Iterable[PathLike] | None = None,
    accept_changes: bool = False,
) -> Result:
    """Find where `model` jumps, from at most `max_evals` runs of it.

    Args:
        model: Returns a number, an array, a category (a bool or a string), or a dict of named outputs.
            An exception or NaN is a failed run, and the study goes on.
        bounds: With a list of `(low, high)`, `model` gets one array; with a dict by name, keyword
            arguments. A table as in a study file, or a frozen `scipy.stats` distribution, may stand
            for a range, as may `{"low": 2, "high": 9, "integer": True}` and `{"choices": ["a", "b"]}`.
        max_evals: The budget, failed runs and those already in `store` included. Never exceeded.
        method: "auto", or "paper" for Gorodetsky and Marzouk's method as published.
        settings: The method's settings, with each parameter scaled to [-1, 1].
        seed: With the same seed and one run at a time, the study is the same. None draws a seed, or takes
            that of `store`.
        store: A Zarr store, which gets each run as it ends. One that exists is resumed.
        workers: Start this many local Dask workers. Without these or `client`, the model runs in the
            calling process, one point at a time.
        client: A `distributed.Client`, which is left open. Each worker thread takes one run.
        target_error: Stop when the estimated share of the domain with the wrong regime is this small.
        max_time: Start no run later than this many seconds after the call. Runs in flight finish.
        initial_points: An (n, d) array of points to run first.
        kinks: Also look for jumps in the slope.
        transitions: "jumps", or "any" to map kinks, onsets, plateaus and steep layers too.
        threshold: Map where the output is below this number, regime 0, and where it is not, regime 1.
        target_relative_error: Stop when the estimated error, with what may lie unseen in the inputs' tails,
            is this small a part of the smallest regime's share.
        constraints: Comparisons of the inputs, such as "a + b <= 1". No run is made where one is false, and
            shares are of what they allow.
        follow: The named output whose jumps are sought, one element such as "T[3]", or a list of outputs
            to follow together. Default: the first. All of them are stored.
        earlier_runs: CSV files or other stores whose runs are used as they are, outside the budget.
        accept_changes: Resume `store` although the model or the bounds have changed, with the runs
            that succeeded and lie within the bounds.

    Raises:
        InputError: An argument or the store cannot be used.
        StudyError: The solver is broken, the workers are gone, or the store cannot be written. With no
            store, one that comes after a run has succeeded gives the result so far, and its text in
            `stop_reason`.
    """
    space = Space.from_bounds(bounds).constrained(constraints)
    limits = parse_table(_Limits, {"max_evals": max_evals, "max_time": max_time, "workers": workers}, "")
    given = {
        "method": method,
        "seed": _stored_seed(store) if seed is None else seed,
        "target_error": target_error,
        "kinks": kinks,
        "transitions": transitions,
        "threshold": threshold,
        "target_relative_error": target_relative_error,
    }
    options = parse_table(SearchOptions, {**given, "settings": settings or {}}, "")
    invocation = Invocation(
        store=None if store is None else _as_path(store, "store"),
        start_cluster=_cluster_starter(limits.workers, client),
        max_time=limits.max_time,
        accept_changes=accept_changes,
    )
    function = FunctionModel(model, space, follow)
    function.check()
    description = function.describe()
    first = space.as_points([] if initial_points is None else initial_points, "initial_points")
    study = StudyRecord(
        description["name"], space, description, options.to_json(), limits.max_evals, first.tolist()
    )
    earlier = read_earlier_runs(
        _as_paths(earlier_runs, "earlier_runs"), space, invocation.observer.warn, follow
    )
    return run_study(study, function, earlier, invocation)


def load(path: PathLike) -> Result:
    """The result of the study in a store, finished or still being written. Needs no model, and runs none."""
    from discloc_dist.store.reader import read_store

    return stored_result(read_store(_as_path(path, "path")))


def _stored_seed(store: PathLike | None) -> int | None:
    with suppress(Exception):  # there is none yet, or opening it will say what is wrong
        return options_of(read_header(_as_path(store, "store")).study).seed
    return None


def _cluster_starter(workers: int | None, client: Client | None) -> StartCluster | None:
    if workers is None and client is None:
        return None
    import distributed

    from discloc_dist.clusters.start import client_cluster, local_cluster

    if workers is not None:
        if client is not None:
            raise InputError("workers and client: both say where to run the model; give only one")
        return partial(local_cluster, workers)
    if not isinstance(client, distributed.Client) or client.status != "running":
        raise InputError(f"client: should be an open distributed.Client, but is {client!r}")
    return partial(client_cluster, client)


def _as_path(given: object, place: str) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "://" in str(given):
        raise InputError(f"{place}: should be a path on this machine, but is {given!r}")
    return with_home(given).absolute()  # a model may change the working directory


def _as_paths(given: PathLike | Iterable[PathLike] | None, place: str) -> list[Path]:
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [_as_path(given, place)]
    return [_as_path(each, place) for each in given]
