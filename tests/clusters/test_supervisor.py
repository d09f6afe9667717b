"""Job supervision over hours, on a simulated batch system. test_slurm.py has the real one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.clusters.jobs import Phase
from discloc_dist.clusters.walltime import has_time
from discloc_dist.utils.errors import StudyError
from tests.clusters.simulation import HOUR, Site
from tests.solvers import write

TROUBLES = st.fixed_dictionaries(
    {
        "lag": st.sampled_from([0, 10, 60, 300]),
        "wait": st.sampled_from([0, 20, 400]),
        "timeouts": st.sampled_from([0, 0.1, 0.5]),
        "omissions": st.sampled_from([0, 0.3]),
        "preemptions": st.sampled_from([0, 1 / 1000, 1 / 100]),
        "keeps_history": st.booleans(),
    }
)


@pytest.fixture
def site(tmp_path):
    with Site(max_replacements=0).supervised(tmp_path) as site:
        yield site


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.integers(1, 5), st.integers(0, 2**32), TROUBLES, st.integers(1, 1500), st.booleans())
def test_supervision_under_lag_timeouts_and_preemption(seats, seed, troubles, seconds, ends_in_trouble):
    with Site(seats, seed, max_replacements=10**6).supervised() as site:
        site.wait = 0
        others = {site.add_job("someone else's")}
        site.run(10)
        vars(site).update(troubles)
        site.end(max(site.live))
        site.run(seconds, step=2)
        if not ends_in_trouble:
            site.timeouts = site.preemptions = 0
            site.run(1800, step=5)
            assert (
                {job.worker for job in site.live.values()} - {""}
                == site.supervisor.workers
                == set(site.members)
            )
            assert len(site.members) == seats
        message = site.ledger.close()
    assert site.given_up_alive == []
    assert others <= set(site.live)
    left = {number: job for number, job in site.live.items() if number not in others}
    assert all(f"<{number}>" in message or f"<{job.name}>" in message for number, job in left.items())
    assert ends_in_trouble or (left, message) == ({}, None)


def test_a_long_wait_is_reported_without_nagging_the_user_or_the_queue(site):
    site.run(4 * HOUR)
    assert "2 queued (reason: Priority)" in site.notices[0]
    assert 8 < len(site.notices) < 20
    assert site.calls["list"] < 4 * HOUR / 25


def test_the_queue_is_left_alone_once_every_worker_has_joined(site):
    site.wait = 0
    site.run(10)
    site.calls.clear()
    site.run(HOUR // 2)
    assert not site.calls


def test_a_queue_that_does_not_answer_loses_no_job(site):
    site.broken = {"list"}
    site.run(HOUR)
    assert list(site.live) == ["1", "2"]
    assert "unknown, as timed out" in site.notices[0]


def test_a_jobs_log_speaks_for_it_while_the_list_is_behind(site):
    site.lag, site.broken = 300, {"submit"}
    site.run(1)
    (unconfirmed,) = site.supervisor.workers
    log = write(site.folder / f"{unconfirmed}.log", "discloc: starting")
    site.run(100)
    assert unconfirmed in site.supervisor.workers
    log.write_text("discloc: this job has ended")
    site.run(40)
    assert unconfirmed not in site.supervisor.workers


def test_a_job_that_vanishes_from_the_queue_is_noticed(site):
    site.keeps_history = False
    site.run(100)
    site.end("1")
    site.run(120)
    assert "job 1 ended before its worker joined" in " ".join(site.notices)


def test_a_job_that_is_preempted_before_any_has_joined_is_replaced():
    with Site(seats=1).supervised() as site:
        site.run(10)
        site.end("1", Phase.EVICTED)
        site.run(10)
    assert list(site.live) == ["2"]


def test_an_earlier_drivers_jobs_are_cancelled_as_soon_as_the_queue_answers(site):
    orphan, site.broken = site.add_job("ours-earlier"), {"list"}
    site.run(60)
    site.broken = set()
    site.run(60)
    assert (orphan in site.live, len(site.live)) == (False, 2)


@pytest.mark.parametrize("broken", [{"submit"}, {"submit", "list"}])
def test_a_batch_system_that_never_answers_ends_the_study(site, broken):
    site.broken = broken
    with pytest.raises(StudyError, match="cannot start a job: timed out"):
        site.run(600)


def test_an_outage_in_mid_study_is_waited_out():
    with Site().supervised() as site:
        site.wait = 0
        site.run(10)
        site.broken = {"submit", "list", "cancel"}
        for number in site.live:
            site.end(number)
        site.run(2 * HOUR, step=5)
        site.broken = set()
        site.run(400)
    assert len(site.members) == 2


def test_jobs_that_cannot_be_cancelled_are_named(site):
    site.run(10)
    site.broken = {"cancel"}
    assert sorted(site.ledger.close().split()[-3::2]) == ["<1>", "<2>"]


def test_a_limit_on_submissions_is_waited_out(site):
    site.limit, site.wait = 1, 0
    site.run(HOUR // 2)
    site.limit = 2
    site.run(60)
    assert len(site.live) == 2
    assert ["QOSMax" in notice for notice in site.notices] == [True]


def test_a_job_short_of_time_finishes_its_runs_and_is_replaced_outside_the_cap(site):
    site.wait = 0
    site.run(10)
    site.supervisor.run_seconds, site.busy = 600, True
    member = next(iter(site.members.values()))
    site.run(2800)
    assert has_time(member, 600, site.now)
    site.run(200)
    assert not has_time(member, 600, site.now)
    assert list(site.live) == ["1", "2"]
    site.busy = False
    site.run(10)
    assert list(site.live) == ["3", "4"]


def test_winding_down_keeps_only_busy_jobs(site):
    site.run(10)
    site.queue["1"].starts, site.busy = site.now, True
    site.run(10)
    site.supervisor.is_winding_down = True
    site.run(100)
    assert list(site.live) == ["1"]
    site.busy = False
    site.run(10)
    assert not site.live


def test_runs_longer_than_the_walltime_stop_the_study(site):
    site.wait = 0
    site.run(10)
    site.supervisor.run_seconds = HOUR
    with pytest.raises(StudyError, match="raise walltime"):
        site.run(10)
    assert not site.live


def test_a_worker_that_the_driver_cannot_reach_is_diagnosed(site):
    site.wait, site.is_reachable = 0, False
    with pytest.raises(StudyError, match=r"cannot connect back .* discloc submit"):
        site.run(10)
