import os
import signal
import socket
import stat
import subprocess
import sys
from urllib.request import urlopen

import numpy as np
import psutil
import pytest
from distributed import Client, Security

from discloc_dist.clusters.spec import read_cluster
from discloc_dist.clusters.start import client_cluster, configured_cluster, local_cluster
from discloc_dist.core.space import Space
from discloc_dist.models.function import FunctionModel
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.errors import InputError, StudyError
from tests.solvers import is_alive, lines_of, write
from tests.studies import wait_until

pytestmark = pytest.mark.xdist_group("local-clusters")


def cluster_from(folder, lines):
    return configured_cluster(read_cluster(write(folder / "site.toml", f"[cluster]\n{lines}")), folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster")


@pytest.fixture(scope="module")
def cluster(folder):
    with cluster_from(folder, 'kind = "local"\ncores = 10\ncores_per_run = 2') as cluster:
        yield cluster


def test_slots_share_few_processes(cluster):
    slots = cluster.upkeep(None).slots
    assert (sum(slots.values()), cluster.share.cores) == (5, 2)
    assert len(slots) < 5


def test_workers_listen_on_one_loopback_port_and_nothing_serves_http(cluster):
    for address, pid in cluster.client.run(os.getpid).items():
        listening = [each.laddr for each in psutil.Process(pid).net_connections() if each.status == "LISTEN"]
        assert [f"tls://{host}:{port}" for host, port in listening] == [address]
        assert address.startswith("tls://127.0.0.1:")
    assert cluster.client.scheduler_info()["services"] == {}


def test_the_key_is_private_and_a_client_without_it_is_refused(cluster, folder):
    (key,) = folder.glob("jobs/*.pem")
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    address = cluster.client.scheduler.address
    # This one trusts the scheduler, so only the scheduler's own check can stop it.
    stranger = Security.temporary()
    stranger.tls_ca_file = str(key)
    for target, security in [(address.replace("tls", "tcp"), None), (address, stranger)]:
        with pytest.raises(OSError):  # noqa: PT011
            Client(target, security=security, timeout=1, set_as_default=False)


def test_attaching_leaves_the_scheduler_running(cluster, folder, tmp_path):
    (key,) = folder.glob("jobs/*.pem")
    attach = f'kind = "scheduler"\naddress = "{cluster.client.scheduler.address}"\n'
    with cluster_from(
        tmp_path, f'{attach}tls = {{ ca_file = "{key}", cert = "{key}", key = "{key}" }}'
    ) as other:
        assert other.upkeep(None).slots == cluster.upkeep(None).slots
    assert cluster.client.submit(abs, -1).result() == 1
    with pytest.raises(StudyError, match="tls table"), cluster_from(tmp_path, attach):
        pass


def test_leaving_a_callers_client_ends_our_runs_on_it(cluster, tmp_path):
    pid = tmp_path / "pid"
    model = FunctionModel(
        lambda x: pid.write_text(str(os.getpid())) and signal.pause(), Space.from_bounds([(0, 1)])
    )
    with client_cluster(cluster.client):
        run = cluster.client.submit(model.run, np.zeros(1), Attempt("a", on_worker=True), pure=False)
        wait_until(lambda: lines_of(pid))
    assert not is_alive(pid.read_text())
    assert isinstance(run.exception(), StudyError)


def test_killed_workers_are_replaced_up_to_the_cap(tmp_path):
    with cluster_from(tmp_path, 'kind = "local"\nmax_replacements = 1') as cluster:

        def kill_and_wait_for_another():
            ((address, pid),) = cluster.client.run(os.getpid).items()
            os.kill(pid, signal.SIGKILL)
            wait_until(lambda: cluster.upkeep(None).slots.keys() - {address})

        kill_and_wait_for_another()
        with pytest.raises(StudyError, match="no worker is left, after max_replacements = 1"):
            kill_and_wait_for_another()
    assert not list(tmp_path.glob("jobs/*.pem"))


def test_a_failing_set_up_line_is_shown(tmp_path):
    with (
        pytest.raises(StudyError, match=r"(?s)no worker joined.*set-up line failed: source absent\.sh"),
        cluster_from(tmp_path, 'kind = "local"\nsetup = ["source absent.sh"]'),
    ):
        pass


def test_the_dashboard_is_served_when_asked_for(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with cluster_from(tmp_path, f'kind = "local"\ndashboard = "{address}"') as cluster:
        assert address in cluster.upkeep(None).notices[0]
        with urlopen(f"http://{address}/health") as page:
            assert page.read() == b"ok"


def test_workers_die_with_a_killed_driver_which_needs_no_main_guard(tmp_path):
    driver = write(
        tmp_path / "driver.py",
        """
        import os, signal
        from discloc_dist.clusters.start import local_cluster
        with local_cluster(1) as cluster:
            print(*cluster.client.run(os.getpid).values(), flush=True)
            signal.pause()
        """,
    )
    with subprocess.Popen([sys.executable, driver], stdout=subprocess.PIPE) as process:
        worker = process.stdout.readline()
        was_alive = is_alive(worker)
        process.kill()
    assert was_alive
    wait_until(lambda: not is_alive(worker))


@pytest.mark.parametrize("workers", [0, 1.5, True, 10**6])
def test_a_senseless_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers"), local_cluster(workers):
        pass
