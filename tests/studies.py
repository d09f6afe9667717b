"""Small models and studies for the tests of the store, the driver and the commands."""

import time

import numpy as np
import pytest
import xarray

from discloc_dist.cli import main
from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.core.space import Space
from discloc_dist.search.options import SearchOptions
from discloc_dist.store.header import StudyRecord

SQUARE = [(-1, 1), (-1, 1)]


def step(x):
    return float(x[1] > 0.3 * x[0] + 0.1)


def record(bounds=SQUARE, fingerprint="a"):
    model = {"name": "step", "fingerprint": fingerprint}
    return StudyRecord("test", Space.from_bounds(bounds), model, SearchOptions().to_json(), max_evals=100)


def numbered_run(index, **changes):
    """A run in `SQUARE` whose every field tells which it is."""
    fields = {"value": float(index), "start": 1e9 + index, "duration": index / 8, "worker": f"w{index}"}
    outcome = Outcome(**{"status": Status.OK, **fields, **changes})
    return Run(np.array([np.sin(index), np.cos(index)]), f"p{index}", outcome)


def plain(runs):
    """Runs in a form that `==` compares, NaN included."""
    return [(run.point.tolist(), run.phase, repr(run.outcome)) for run in runs]


def as_dataset(store):
    return xarray.open_zarr(store, consolidated=False, chunks=None).load()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def discloc(capsys, *arguments):
    """Run a command in this process, and return its exit status, standard output and standard error."""
    with pytest.raises(SystemExit) as end:
        main([str(each) for each in arguments])
    return end.value.code, *capsys.readouterr()


def profile(x, size=40):
    """An array that tells its point, and jumps where `step` does."""
    grid = np.linspace(0, 1, size)
    return x[0] * grid + 3 * step(x) * np.sin(3 * grid) + x[1]
