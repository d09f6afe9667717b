"""A store of format 1 gets its first array, and the driver is killed before each change on the disk."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from discloc_dist import load
from discloc_dist.core.fields import Field
from discloc_dist.store.header import FORMAT_VERSION
from discloc_dist.store.reader import read_store
from discloc_dist.store.writer import StoreWriter, open_study
from tests.studies import as_dataset, numbered_run, plain

KILLER = """
import itertools, os, shutil, signal, sys
from pathlib import Path
import numpy as np
from discloc_dist.core.fields import Field
from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.store.header import read_header
from discloc_dist.store.writer import open_study

original = Path(sys.argv[1])
for step in itertools.count():
    store = shutil.copytree(original, original.parent / str(step) / original.name)
    if not os.fork():
        changes = itertools.count()

        def kill_in_time(event, _):
            if event in {"os.rename", "os.remove"} and next(changes) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill_in_time)
        outputs = {"small": Field.of(np.ones(3)), "large": Field.of(np.ones(10**5))}
        with open_study(store, read_header(store).study, False, print) as writer:
            writer.append([Run(np.array([1.0, 1e5]), "new", Outcome(Status.OK, 1.0, outputs))])
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
        print(step + 1)
        sys.exit(status)
"""


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("released") / "format-1.tar.gz", tmp_path, filter="data")
    return tmp_path / "burner.zarr"


def test_reading_leaves_format_1_as_it_is(store):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in store.parent.rglob("*")}

    before = files()
    assert load(store).to_xarray().sizes["evaluation"] == 40
    assert files() == before


def test_a_validation_run_with_an_array_raises_the_format_too(store):
    writer = StoreWriter(store, print, validating=True)
    writer.append([numbered_run(0, outputs={"u": Field.of([1, 2])})])
    writer.close()
    header = read_store(store).header
    assert (header.format_version, header.n_runs) == (FORMAT_VERSION, 40)


@pytest.mark.filterwarnings("ignore:Object at")
def test_the_migration_survives_a_kill_at_every_step(store):
    old = read_store(store)
    n_steps = int(subprocess.check_output([sys.executable, "-c", KILLER, store]))
    seen = []
    for path in (store.parent / str(step) / store.name for step in range(n_steps)):
        data = as_dataset(path)
        has_arrays = "array_outputs" in data
        with open_study(path, old.header.study, False, print) as writer:
            found = writer.contents
            writer.append([numbered_run(0, outputs={"large": Field.of(np.zeros(10**5))})])
        assert plain(found.runs[:40]) == plain(old.runs)
        assert (plain(found.validation_runs), found.checkpoint) == (
            plain(old.validation_runs),
            old.checkpoint,
        )
        seen.append((data.attrs["format_version"], has_arrays, len(found.runs)))
        assert as_dataset(path).large[40:, 0].values.tolist() == [1] * (len(found.runs) - 40) + [0]
    assert list(dict.fromkeys(seen)) == [(1, False, 40), (2, False, 40), (2, True, 40), (2, True, 41)]
