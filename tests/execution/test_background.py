"""The loop and the search's thread, with a runner and a search that the tests control."""

import threading

import numpy as np
import pytest

from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.execution.background import BackgroundPlanner
from discloc_dist.execution.deadline import Deadline
from discloc_dist.execution.interrupts import Interrupts
from discloc_dist.execution.loop import Driver, Ending
from discloc_dist.execution.observer import Observer
from discloc_dist.execution.planning import Checkpoints, Demand
from discloc_dist.execution.runner import Harvest, Load
from discloc_dist.search.protocol import Progress, Proposal
from tests.studies import wait_until


class ScriptedEngine:
    progress = Progress()

    def __init__(self, before_ask=lambda number: None):
        self.before_ask, self.asks, self.told = before_ask, [], []

    def propose(self, count):
        self.before_ask(len(self.asks))
        self.asks.append(count)
        return [Proposal(np.array([len(self.asks), i]), "test") for i in range(count)]

    def record(self, runs):
        self.told += runs


class OneEndsAtATime:
    def __init__(self, slots):
        self.slots, self.running, self.ended = slots, [], []

    def load(self):
        return Load(len(self.running), self.slots - len(self.running))

    def start(self, proposal):
        self.running.append(proposal)
        return True

    def wait(self):
        self.ended = [self.running.pop(0)] if self.running else []

    def collect(self):
        ended, self.ended = self.ended, []
        return Harvest([Run(each.point, each.phase, Outcome(Status.OK, 1.0)) for each in ended])


def drive(engine, budget, stored):
    def store(runs):
        stored.extend(runs)
        return runs

    with BackgroundPlanner(engine, Checkpoints(engine, None), threading.Event()) as planner:
        driver = Driver([], budget, Deadline(), store, Observer(), Interrupts())
        return driver.drive(planner, OneEndsAtATime(8))


def test_results_are_stored_while_the_search_is_thinking():
    stored = []
    engine = ScriptedEngine(lambda number: number == 1 and wait_until(lambda: len(stored) == 8, 30))
    assert drive(engine, 21, stored) is Ending.BUDGET
    assert engine.asks[0] == 8
    assert sum(engine.asks) == len(stored) == 21
    assert [id(run) for run in engine.told] == [id(run) for run in stored]


def test_a_fault_in_the_search_waits_for_the_runs_in_flight():
    stored = []
    with pytest.raises(ZeroDivisionError):
        drive(ScriptedEngine(lambda number: 1 / (1 - number)), 100, stored)
    assert len(stored) == 8


@pytest.mark.parametrize(
    ("slots", "run_seconds", "budget", "reserve"),
    [(32, 1e-4, 1000, 16), (32, 1e-4, 3, 3), (32, 1e6, 1000, 0), (1, 1e-4, 1000, 0)],
)
def test_points_are_kept_ready_only_when_slots_would_wait(slots, run_seconds, budget, reserve):
    engine = ScriptedEngine(lambda number: threading.Event().wait(0.002))
    with BackgroundPlanner(engine, Checkpoints(engine, None), threading.Event()) as planner:
        wait_until(lambda: planner.take(Demand(1, slots, budget)))
        planner.take(Demand(0, slots, budget, run_seconds))
        wait_until(lambda: sum(engine.asks) >= 1 + reserve)
    assert sum(engine.asks) == 1 + reserve
