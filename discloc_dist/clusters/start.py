"""Context managers that yield a running `Cluster`, and end whatever they started."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from numbers import Integral
from pathlib import Path

from distributed import Client

from discloc_dist.clusters import network
from discloc_dist.clusters.allocation import allocation_seats
from discloc_dist.clusters.attached import AttachedCluster, connect
from discloc_dist.clusters.batch_jobs import BatchJobs
from discloc_dist.clusters.jobs import Contact, Launcher, jobs_folder
from discloc_dist.clusters.keys import throw_away_key
from discloc_dist.clusters.managed import ManagedCluster
from discloc_dist.clusters.processes import WorkerProcesses, local_seats
from discloc_dist.clusters.protocol import Cluster
from discloc_dist.clusters.scheduler import private_scheduler
from discloc_dist.clusters.share import RunShare
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.limits import MAX_LOCAL_SLOTS


@contextmanager
def local_cluster(workers: int) -> Iterator[Cluster]:
    """`workers` slots on this machine, all ready."""
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= MAX_LOCAL_SLOTS:
        raise InputError(f"workers: should be a whole number from 1 to {MAX_LOCAL_SLOTS}, but is {workers!r}")
    with (
        tempfile.TemporaryDirectory(prefix="discloc-", ignore_cleanup_errors=True) as folder,
        configured_cluster(ClusterSpec(kind="local", jobs=int(workers)), Path(folder)) as cluster,
    ):
        yield cluster


def client_cluster(client: Client) -> AbstractContextManager[Cluster]:
    """The caller's workers, with a slot for each thread. The client is left open."""
    return AttachedCluster(client, RunShare())


@contextmanager
def configured_cluster(
    spec: ClusterSpec, folder: Path, warn: Callable[[str], None] = warnings.warn
) -> Iterator[Cluster]:
    """What a cluster file describes. Job scripts, logs and the key go under `folder`, which workers must see.

    Jobs left by an earlier driver with the same folder are cancelled, so claim the study's store first.
    `warn` hears of jobs that could not be cancelled at the end.
    """
    with ExitStack() as stack:
        if spec.kind == "scheduler":
            client = stack.enter_context(connect(spec))
            yield stack.enter_context(AttachedCluster(client, spec.share))
            return
        seats = allocation_seats(spec) if spec.kind == "allocation" else []
        is_one_machine = not spec.is_batch and not any(seat.launcher for seat in seats)
        host = network.LOOPBACK if is_one_machine else driver_address(spec)
        if is_one_machine:
            spec = spec.model_copy(update={"interface": None})
        folder = jobs_folder(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Other people can reach the loopback address of a login node too, so it gets a key as well.
            key_file = stack.enter_context(throw_away_key(folder))
        except OSError as error:
            raise StudyError(f"{folder}: cannot write the jobs' files there: {error.strerror}") from None
        client, roster = stack.enter_context(private_scheduler(host, spec.port, key_file, spec.dashboard))
        contact = Contact(roster.scheduler_address, key_file, spec.connect_timeout)
        launcher: Launcher
        if spec.is_batch:
            launcher = stack.enter_context(BatchJobs(spec, contact, folder, warn))
        else:
            seats = seats or local_seats(spec)
            launcher = stack.enter_context(WorkerProcesses(spec, contact, seats))
        cluster = stack.enter_context(ManagedCluster(spec, client, roster, launcher, folder))
        if spec.kind == "local":
            cluster.wait_for_workers()
        yield cluster


def driver_address(spec: ClusterSpec) -> str:
    """Where workers on other nodes reach the driver."""
    in_job = "SLURMD_NODENAME" in os.environ or "PBS_JOBID" in os.environ
    # A driver that was submitted as a job is on a compute node, which may lack the login node's interface.
    if spec.driver_interface and (not in_job or spec.driver_interface in network.interface_addresses()):
        return network.address_of(spec.driver_interface, f"{spec.path}: cluster.driver_interface")
    if spec.interface is None:
        return network.default_address()
    try:
        return network.address_of(spec.interface, f"{spec.path}: cluster.interface")
    except InputError as error:
        raise InputError(f"{error}\nIf only compute nodes have it, set driver_interface as well") from None
