import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from discloc_dist import InputError, StudyError, locate
from discloc_dist.store import claim
from discloc_dist.store.claim import Claim, seems_claimed
from discloc_dist.store.reader import read_store
from discloc_dist.store.writer import open_study
from tests.studies import SQUARE, numbered_run, record, step

HOLDER = """
import pathlib, socket, sys
from discloc_dist.store import claim
claim.HEARTBEAT_SECONDS = 0.05
if sys.argv[2] == "elsewhere":
    socket.gethostname = lambda: "login2"
held = claim.Claim(pathlib.Path(sys.argv[1]), pathlib.Path("s.zarr"), print)
print("held", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("host", ["here", "elsewhere"])
def test_a_live_driver_keeps_its_claim_and_a_killed_one_does_not(tmp_path, monkeypatch, host):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.05)
    command = [sys.executable, "-c", HOLDER, tmp_path, host]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert seems_claimed(tmp_path)
        with pytest.raises(InputError, match=f"another driver is running .*process {holder.pid}"):
            Claim(tmp_path, tmp_path, print)
        holder.kill()
    monkeypatch.setattr(claim, "SILENCE_SECONDS", 0.3)
    waits = []
    Claim(tmp_path, tmp_path, waits.append).release()
    assert len(waits) == (host == "elsewhere")
    assert not list(tmp_path.iterdir())


def test_of_drivers_that_start_together_one_wins(tmp_path):
    start = Barrier(6)

    def contend(_):
        start.wait()
        try:
            return Claim(tmp_path, tmp_path, print)
        except InputError:
            return None

    with ThreadPoolExecutor(6) as pool:
        winners = list(filter(None, pool.map(contend, range(6))))
    assert len(winners) == 1
    winners[0].release()


def test_a_driver_that_was_taken_for_dead_writes_no_more(tmp_path, monkeypatch):
    with open_study(tmp_path / "s.zarr", record(), False, print) as suspended:
        monkeypatch.setattr(claim, "_is_alive", lambda *_: False)
        with open_study(tmp_path / "s.zarr", record(), False, print) as successor:
            successor.append([numbered_run(1)])
        with pytest.raises(StudyError, match="another driver took it over"):
            suspended.append([numbered_run(2)])
    assert [run.phase for run in read_store(tmp_path / "s.zarr").runs] == ["p1"]


def test_a_second_study_on_a_live_store_is_refused(tmp_path):
    with open_study(tmp_path / "s.zarr", record(), False, print), pytest.raises(InputError, match="another"):
        locate(step, SQUARE, store=tmp_path / "s.zarr")


@pytest.mark.parametrize("method", ["iterdir", "read_bytes"])
def test_an_io_error_is_not_taken_for_another_driver(tmp_path, monkeypatch, method):
    read, errors = getattr(Path, method), []

    def unreliable(path):
        if errors and "driver" in path.parts:
            raise errors.pop()
        return read(path)

    monkeypatch.setattr(claim, "_PAUSES_AFTER_ERROR", (0, 0))
    with open_study(tmp_path / "s.zarr", record(), False, print) as writer:
        monkeypatch.setattr(Path, method, unreliable)
        errors += [OSError(errno.ESTALE, "Stale file handle")] * 2
        writer.append([numbered_run(1)])
        errors += [OSError(errno.EIO, "Input/output error")] * 6
        with pytest.raises(StudyError, match=r"cannot write there \(Input/output error\)"):
            writer.append([numbered_run(2)])
        with pytest.raises(OSError, match="Input/output"):
            Claim(tmp_path / "s.zarr/driver", tmp_path, print)
    assert [run.phase for run in read_store(tmp_path / "s.zarr").runs] == ["p1"]
