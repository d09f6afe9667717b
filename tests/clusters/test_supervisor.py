"""The supervisor's decisions over hours, on a simulated clock and queue. test_slurm.py has the real ones."""

import math
from itertools import count
from types import SimpleNamespace

import pytest

from discloc_dist.clusters import supervisor
from discloc_dist.clusters.jobs import JobState, LaunchError
from discloc_dist.clusters.scheduler import Member
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.clusters.walltime import has_time
from discloc_dist.utils.errors import StudyError

HOUR = 3600


class Site:
    """A launcher and a roster in one."""

    noun, seats, poll_seconds, has_fresh_walltime = "job", 2, 30, True

    def __init__(self, folder):
        self.now, self.polls, self.limit, self.busy, self.is_down = 0, 0, math.inf, False, False
        self.jobs, self.members, self.ever_joined, self.notices = {}, {}, set(), []
        self._ids = count(1)
        self._folder = folder

    def open(self, **keys):
        self.supervisor = supervisor.JobSupervisor(
            ClusterSpec(kind="slurm", **keys), self, self, self._folder, self.notices.append
        )

    def start(self, seat, log):
        if len(self.jobs) >= self.limit:
            raise LaunchError("QOSMaxSubmitJobPerUserLimit")
        self.jobs[job := str(next(self._ids))] = log.stem
        return job

    def states(self, ids):
        self.polls += 1
        if self.is_down:
            raise LaunchError("the controller is down")
        return {job: JobState(False, "Priority") for job in self.jobs}

    def cancel(self, ids):
        for job in ids:
            self.members.pop(self.jobs.pop(job), None)

    def is_busy(self, member):
        return self.busy

    def join(self, is_reachable=True):
        for name in self.jobs.values():
            self.members[name] = Member(name, 1, self.now, self.now + HOUR, is_reachable)
        self.ever_joined |= self.members.keys() if is_reachable else set()

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.supervisor.poll()


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path)
    monkeypatch.setattr(supervisor, "time", SimpleNamespace(monotonic=lambda: site.now))
    site.open(max_replacements=0)
    return site


def test_a_long_wait_is_reported_without_nagging_the_user_or_the_queue(site):
    site.wait(4 * HOUR)
    assert "2 queued (reason: Priority)" in site.notices[0]
    assert 8 < len(site.notices) < 20
    assert site.polls < 4 * HOUR / 25


def test_a_queue_that_does_not_answer_loses_no_job(site):
    site.is_down = True
    site.wait(100)
    assert list(site.jobs) == ["1", "2"]
    assert "the controller is down" in site.notices[0]


def test_a_limit_on_submissions_is_waited_out(site):
    site.limit = 1
    site.wait(10)
    site.join()
    site.wait(HOUR // 2)
    site.limit = 2
    site.wait(60)
    assert len(site.jobs) == 2
    assert ["QOSMax" in notice for notice in site.notices] == [True]


def test_a_job_short_of_time_finishes_its_runs_and_is_replaced_outside_the_cap(site):
    site.wait(5)
    site.join()
    site.supervisor.run_seconds, site.busy = 600, True
    member = next(iter(site.members.values()))
    site.wait(2800)
    assert has_time(member, 600, site.now)
    site.wait(200)
    assert not has_time(member, 600, site.now)
    assert list(site.jobs) == ["1", "2"]
    site.busy = False
    site.wait(10)
    assert list(site.jobs) == ["3", "4"]


def test_runs_longer_than_the_walltime_stop_the_study(site):
    site.wait(5)
    site.join()
    site.supervisor.run_seconds = HOUR
    with pytest.raises(StudyError, match="raise walltime"):
        site.wait(10)
    assert not site.jobs


def test_a_worker_that_the_driver_cannot_reach_is_diagnosed(site):
    site.wait(5)
    site.join(is_reachable=False)
    with pytest.raises(StudyError, match=r"cannot connect back .* discloc submit"):
        site.wait(5)
