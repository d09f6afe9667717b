"""A batch system and its workers on a simulated clock, under the real ledger and supervisor."""

import math
import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from discloc_dist.clusters import ledger, supervisor
from discloc_dist.clusters.batch_systems import ListedJob
from discloc_dist.clusters.jobs import Job, JobState, LaunchError, NoAnswerError, Phase
from discloc_dist.clusters.scheduler import Member
from discloc_dist.clusters.spec import ClusterSpec

HOUR = 3600


@dataclass
class SimulatedJob:
    name: str
    worker: str
    submitted: float
    starts: float
    ends: float = math.inf
    last_phase: Phase = Phase.ENDED

    def state_at(self, moment):
        if moment >= self.ends:
            return JobState(self.last_phase)
        return JobState(Phase.RUNNING) if moment >= self.starts else JobState(reason="Priority")


class Site:
    """The batch system, the launcher and the roster in one. Its attributes say how it behaves."""

    noun, has_fresh_walltime, lag_seconds = "job", True, 330.0

    def __init__(self, seats=2, seed=0, **keys):
        self.seats, self.now, self.rng = seats, 0, random.Random(seed)
        self.lag, self.wait, self.limit = 0, math.inf, math.inf
        self.timeouts = self.omissions = self.preemptions = 0.0  # chances
        self.broken = set()  # commands that always time out
        self.keeps_history, self.is_reachable, self.busy = True, True, False
        self.queue, self.members, self.ever_joined = {}, {}, set()
        self.notices, self.given_up_alive, self.calls = [], [], Counter()
        self._numbers, self._has_omitted = count(1), False
        self._spec = ClusterSpec(kind="slurm", **keys)

    @contextmanager
    def supervised(self, folder=Path("absent")):
        self.folder = folder
        clock = SimpleNamespace(monotonic=lambda: self.now, sleep=self._advance)
        with patch.object(ledger, "time", clock), patch.object(supervisor, "time", clock):
            self.ledger = ledger.JobLedger(SimulatedCommands(self), "ours")
            self.supervisor = supervisor.JobSupervisor(self._spec, self, self, folder, self.notices.append)
            yield self

    @property
    def live(self):
        return {number: job for number, job in self.queue.items() if self.now < job.ends}

    def add_job(self, name, worker=""):
        number = str(next(self._numbers))
        self.queue[number] = SimulatedJob(
            name, worker, self.now, self.now + self.wait * self.rng.uniform(0.5, 1)
        )
        return number

    def run(self, seconds, step=1):
        for _ in range(seconds // step):
            self._advance(step)
            self.supervisor.poll()

    def end(self, number, phase=Phase.ENDED):
        if job := self.live.get(number):
            job.ends, job.last_phase = self.now, phase
            self.members.pop(job.worker, None)

    def start(self, seat, log):
        job = Job(log)
        self.ledger.submit(job, log, f"ours-{log.stem}")
        return job

    def refresh(self, waiting):
        self.ledger.refresh(waiting)

    def cancel(self, job):
        if job.id in self.live:
            self.given_up_alive.append(job.id)
        self.ledger.cancel(job)

    def is_busy(self, member):
        return self.busy

    def omits(self):
        """Whether an answer leaves out every job, which never happens twice in a row."""
        self._has_omitted = not self._has_omitted and self.rng.random() < self.omissions
        return self._has_omitted

    def _advance(self, seconds):
        self.now += seconds
        for number, job in self.live.items():
            if job.worker and self.now >= job.starts and self.rng.random() < self.preemptions * seconds:
                self.end(number, Phase.EVICTED)
            elif job.worker and self.now >= job.starts + 3 and job.worker not in self.members:
                self.members[job.worker] = Member(job.worker, 1, self.now, self.now + HOUR, self.is_reachable)
                self.ever_joined |= {job.worker} if self.is_reachable else set()


class SimulatedCommands:
    lag_seconds = Site.lag_seconds

    def __init__(self, site):
        self._site = site

    def submit(self, script, after):
        if len(self._site.live) >= self._site.limit:
            raise LaunchError("QOSMaxSubmitJobPerUserLimit")
        with self._command("submit"):
            return self._site.add_job(f"ours-{script.stem}", script.stem)

    def jobs(self, ids, search):
        site = self._site
        with self._command("list"):
            then = site.now - site.now % site.lag if site.lag else site.now
            return {
                number: ListedJob(job.name, job.state_at(then))
                for number, job in ({} if site.omits() else site.queue).items()
                if (search or number in ids) and (job.submitted < then or not site.lag)
                if site.keeps_history or then < job.ends
            }

    def cancel(self, ids):
        with self._command("cancel"):
            for number in ids:
                self._site.end(number)

    def cancel_commands(self, ids, names):
        return [f"cancel <{each}>" for each in (*ids, *names)]

    @contextmanager
    def _command(self, name):
        site, luck = self._site, self._site.rng.random()
        site.calls[name] += 1
        if name in site.broken or luck < site.timeouts / 2:
            raise NoAnswerError("timed out before taking effect")
        yield
        if luck < site.timeouts:
            raise NoAnswerError("timed out after taking effect")
