import warnings

import pytest

from discloc_dist import InputError, locate
from discloc_dist.store.disk import write_attributes
from discloc_dist.store.header import read_header

SPLINE = (
    "from scipy.interpolate import CubicSpline\nc = CubicSpline([0, 1], [LEVEL] * 2)\nf = lambda x: c(x[0])"
)
DATA = [
    SPLINE,
    "import pandas\nc = pandas.DataFrame({'k': [LEVEL]})\nf = lambda x: c.k[0]",
    "class C:\n @property\n def k(s): return s._k\nc = C()\nc._k = LEVEL\nf = lambda x: c.k",
    "import numpy\nc = numpy.zeros(5_000_000)\nc[1] = LEVEL\nf = lambda x: c[1]",
    "class C:\n __slots__ = ['k']\nc = C()\nc.k = LEVEL\nf = lambda x: c.k",
    "class C: pass\nc = C()\nc.k = LEVEL\ng = lambda c: c.k\nf = lambda x: g(c)",
    "class C:\n def __init__(s): s.k = LEVEL\nf = lambda x: C().k",
    "class C:\n @staticmethod\n def k(): return LEVEL\nf = lambda x: C.k()",
]
IN_DOUBT = [
    "import collections\nc = collections.deque([LEVEL])\nf = lambda x: c[0]",
    "c = {'k': LEVEL}\ndef f(x):\n c['x'] = x[0]\n return c['k']",
    "c = [LEVEL]\ndef f(x):\n c.append(0)\n return c[0] + 0 * len(c)",
    "c = memoryview(bytes([int(10 * LEVEL)]))\nf = lambda x: c[0]",
]
HARMLESS = """
import itertools, logging, threading, types, numpy
calls, log, lock = itertools.count(), logging.getLogger(), threading.Lock()
rng, seen = numpy.random.default_rng(), []
args = types.SimpleNamespace(k=2, budget=LEVEL)
def f(x):
    with lock:
        log.debug(next(calls))
        seen.append(x)
        log.debug("call %d", len(seen))
    return args.k + 0 * rng.random()
"""


def run(source, level, store):
    cell = {"__name__": "__main__"}
    exec(source.replace("LEVEL", str(level)), cell)
    with warnings.catch_warnings(record=True, action="always") as caught:
        locate(cell["f"], [(0, 1)], max_evals=2, store=store / "s.zarr")
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("source", DATA)
def test_changed_data_is_a_changed_model(tmp_path, source):
    assert run(source, 0.3, tmp_path) == run(source, 0.3, tmp_path) == ""
    with pytest.raises(InputError, match="has changed"):
        run(source, 0.7, tmp_path)


@pytest.mark.parametrize("source", IN_DOUBT)
def test_what_cannot_be_checked_is_named(tmp_path, source):
    assert run(source, 0.3, tmp_path) == ""
    assert "it reads c, which may have changed" in run(source, 0.7, tmp_path)


def test_what_has_no_bearing_on_the_answers_draws_no_warning(tmp_path):
    assert run(HARMLESS, 0.3, tmp_path) == run(HARMLESS, 0.7, tmp_path) == ""


def test_a_store_with_only_a_fingerprint_resumes_and_says_what_it_cannot_check(tmp_path):
    run(SPLINE, 0.3, tmp_path)
    attributes = read_header(tmp_path / "s.zarr").to_attributes()
    model = attributes["study"]["model"]
    attributes["study"]["model"] = {key: model[key] for key in ("name", "fingerprint")}
    write_attributes(tmp_path / "s.zarr", attributes)
    assert "cannot tell" in run(SPLINE, 0.3, tmp_path)
    assert run(SPLINE, 0.3, tmp_path) == ""
