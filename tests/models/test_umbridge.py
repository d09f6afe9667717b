"""Against the real server. It listens on every interface, so it gets a network of its own."""

import json
import pickle
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from discloc_dist import InputError
from discloc_dist.models import umbridge
from discloc_dist.models.protocol import DoubtfulRunError
from tests.solvers import DISCLOC, held_open, model_from, run_at, study_with, write

SERVER = """
import os, time, umbridge

class Flame(umbridge.Model):
    def get_input_sizes(self, config): return [1, 2]
    def get_output_sizes(self, config): return [1, 1]
    def supports_evaluate(self): return True
    def __call__(self, inputs, config):
        (a,), (x0, x1) = inputs
        if a == 2: return [[0.0], [float("nan")]]
        if a == 3: raise ValueError
        if a == 4: time.sleep(600)
        if a == 5: os._exit(1)
        return [[a], [config["gain"] * (x0 > x1)]]

umbridge.serve_models([Flame("flame")], 4242, max_workers=4)
"""
RUNS = """
import sys
from discloc_dist.files.study import read_study
from discloc_dist.models.protocol import Attempt

study = read_study(sys.argv[1])
for a in (1, 2, 3, 4, 5):
    outcome = study.model.run(study.space.as_points([a, 1, 0])[0], Attempt("try"))
    print(outcome.status.name, outcome.value, dict(outcome.outputs))
"""
MODEL = 'umbridge = "http://127.0.0.1:4242"\nname = "flame"\nconfig = { gain = 7 }\nfollow = "output1"'
PARAMETERS = "a = [0, 1]\nx = { low = 0, high = 1, size = 2 }"


@pytest.fixture
def network(tmp_path):
    pytest.importorskip("umbridge")
    server = write(tmp_path / "server.py", SERVER)
    with held_open() as network, network.running(sys.executable, "-u", server) as process:
        assert any("Running on" in line for line in process.stdout)
        yield network


def test_a_study_runs_on_a_server(network, tmp_path):
    study = study_with(tmp_path, MODEL, PARAMETERS)
    network.run(*DISCLOC, "run", study, "--workers=1", "--max-evals=8")
    status = json.loads(network.run(*DISCLOC, "status", tmp_path / "study.zarr", "--json"))
    assert (status["n_evals"], status["n_failed"]) == (8, 0)


def test_each_way_of_failing_is_an_outcome(network, tmp_path):
    study = study_with(tmp_path, f'{MODEL}\ntimeout = "3s"', PARAMETERS)
    lines = network.run(sys.executable, "-c", RUNS, study).splitlines()
    assert lines[0] == "OK 7.0 {'output0': 1.0, 'output1': 7.0}"
    assert [line.split()[0] for line in lines[1:]] == ["NOT_FINITE", "ERROR", "TIMEOUT", "CRASHED"]


def test_a_study_that_does_not_suit_the_server_is_refused(network, tmp_path):
    for model, parameters, fix in [
        (MODEL.replace('"flame"', '"flme"'), PARAMETERS, 'did you mean "flame"'),
        (MODEL, "a = [0, 1]", "the server takes 3 numbers"),
        (MODEL.replace("4242", "4243"), PARAMETERS, "no UM-Bridge server answers"),
    ]:
        assert fix in network.run(*DISCLOC, "check", study_with(tmp_path, model, parameters), status=2)


class LoadBalancer(BaseHTTPRequestHandler):
    """Answers Info itself. Every other request costs a batch job."""

    def do_GET(self):
        self.answer({"models": ["flame"]})

    def do_POST(self):
        self.server.jobs.append(self.path)
        point = json.loads(self.rfile.read(int(self.headers["Content-Length"]))).get("input")
        if point != [[1.0]]:
            self.answer({"inputSizes": [1], "outputSizes": [1, 300], "output": [[2], list(range(300))]})

    def answer(self, facts):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(facts).encode())


@pytest.fixture
def balanced(tmp_path):
    with HTTPServer(("127.0.0.1", 0), LoadBalancer) as server:
        server.jobs = []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield (
            model_from(tmp_path, f'umbridge = "http://127.0.0.1:{server.server_port}"\nname = "flame"'),
            server.jobs,
        )
        server.shutdown()


@pytest.mark.parametrize("is_checked", [True, False])
def test_the_sizes_are_asked_once_and_may_take_long(balanced, monkeypatch, is_checked):
    model, jobs = balanced
    limits, connection = {}, umbridge.HTTPConnection

    class Watched(connection):
        def request(self, method, path, *rest):
            limits[path] = self.timeout
            super().request(method, path, *rest)

    monkeypatch.setattr(umbridge, "HTTPConnection", Watched)
    if is_checked:
        model.check()
        umbridge._known_sizes.clear()  # as on a worker
    sent = pickle.dumps(model)
    assert [run_at(pickle.loads(sent), 0.5).value for _ in range(3)] == [2, 2, 2]
    assert jobs == ["/InputSizes", *["/OutputSizes"] * is_checked, *["/Evaluate"] * 3]
    assert limits["/InputSizes"] > 3600


def test_an_output_vector_is_followed_whole_only_if_named(balanced, tmp_path):
    default = run_at(balanced[0], 0.5)
    assert (default.value, default.outputs["output300"], default.outputs["vector1"].shape) == (2, 299, (300,))
    table = f'umbridge = "{balanced[0].url}"\nname = "flame"\nfollow = '
    model = model_from(tmp_path, table + '["vector1", "output0", "vector1[7]"]')
    model.check()
    outcome = run_at(model, 0.5)
    assert outcome.value.parts["vector1"].load().tolist() == list(range(300))
    assert outcome.outputs == {**outcome.value.parts, "output0": 2, "vector1[7]": 7}
    with pytest.raises(InputError, match='there is no "vector2"'):
        model_from(tmp_path, table + '["vector1", "vector2"]').check()


def test_a_run_whose_server_breaks_off_is_doubted(balanced):
    with pytest.raises(DoubtfulRunError, match="broke off"):
        run_at(balanced[0], 1.0, may_be_repeated=True)
