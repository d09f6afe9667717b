import signal

import pytest

from discloc_dist import locate
from discloc_dist.execution.interrupts import Interrupts
from tests.studies import SQUARE


def test_a_signal_waits_for_the_end_of_a_write_and_a_second_spares_the_cleaning_up():
    steps = []

    def write():
        with interrupts.deferred():
            signal.raise_signal(signal.SIGTERM)
            steps.append("written")

    with Interrupts() as interrupts:
        with pytest.raises(KeyboardInterrupt):
            write()
        signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
    assert steps == ["written"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_model_that_swallows_the_interrupt_does_not_keep_the_study_going():
    calls = []

    def model(x):
        calls.append(x)
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            return

    with pytest.raises(KeyboardInterrupt):
        locate(model, SQUARE)
    assert len(calls) == 1
