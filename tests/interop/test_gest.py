import json
import subprocess
import sys

import numpy as np
import pytest

from discloc_dist import InputError

pytest.importorskip("gest_api")
from gest_api.vocs import VOCS

from discloc_dist.interop.gest import LocatorGenerator

VARIABLES = {"a": [0.0, 4.0], "b": [-1.0, 1.0]}
EXPLORE = {"f": "EXPLORE"}

ENSEMBLE = """
import json, os
import numpy as np
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from discloc_dist.interop.gest import LocatorGenerator

def simulate(inputs):
    return {"f": 0.1 * inputs["b"] + inputs["jump"] * (inputs["a"] + inputs["b"] > 2.3), "pid": os.getpid()}

if __name__ == "__main__":
    vocs = VOCS(
        variables={"a": [0, 4], "b": [-1, 1]},
        objectives={"f": "EXPLORE"},
        constants={"jump": 5.0},
        observables=["pid"],
    )
    generator = LocatorGenerator(vocs, seed=0)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=2, gen_on_manager=True, final_gen_send=True),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=48),
    )
    history = ensemble.run()[0]
    result = generator.result()
    points = np.random.default_rng(0).uniform([0, -1], [4, 1], (2000, 2))
    error = np.mean(result.predict(points) != (points.sum(axis=1) > 2.3))
    workers = set(history["pid"][history["sim_ended"]]) - {os.getpid()}
    print(json.dumps([result.n_evals, result.n_regimes, min(error, 1 - error), len(workers)]))
"""


def test_libensemble_drives_a_study_on_its_own_workers(tmp_path):
    pytest.importorskip("libensemble")
    (tmp_path / "study.py").write_text(ENSEMBLE)
    ended = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    n_evals, n_regimes, error, n_workers = json.loads(ended.stdout.splitlines()[-1])
    assert (n_evals, n_regimes, n_workers) == (48, 2, 2)
    assert error < 0.03


def test_it_suggests_the_exact_number_while_the_search_waits_and_after_a_restart():
    vocs = VOCS(variables=VARIABLES, objectives=EXPLORE, constants={"mesh": 3})
    generator = LocatorGenerator(vocs, method="paper")
    points = generator.suggest(20) + generator.suggest(5)
    assert generator.suggest() == []
    assert all(point["mesh"] == 3 and 0 <= point["a"] <= 4 for point in points)

    restarted = LocatorGenerator(vocs, method="paper")
    restarted.ingest([point | {"f": 1.0} for point in points])
    assert len({(point["a"], point["b"]) for point in points + restarted.suggest(20)}) == 45


def test_it_follows_the_named_output_and_takes_failures():
    generator = LocatorGenerator(VOCS(variables=VARIABLES, objectives=EXPLORE, observables=["g"]), follow="g")
    generator.ingest([{"a": 1, "b": 0, "f": 7, "g": 2}, {"a": 2, "b": 0, "f": 7, "g": None}])
    with pytest.raises(InputError, match='result 0 has no "b"'):
        generator.ingest([{"a": 1, "g": 2}])
    np.testing.assert_array_equal(generator.result().y, [2, np.nan])


@pytest.mark.parametrize(
    ("changes", "follow", "complaint"),
    [
        ({"variables": {"a": "CONTEXTUAL"}}, None, "variables.a: should be one value"),
        ({"constraints": {"c": ["LESS_THAN", 0]}}, None, "constraints"),
        ({"objectives": {}}, None, "no output to follow"),
        ({}, "F", 'did you mean "f"'),
    ],
)
def test_a_problem_it_cannot_search_is_refused(changes, follow, complaint):
    with pytest.raises(ValueError, match=complaint):
        LocatorGenerator(VOCS(**{"variables": VARIABLES, "objectives": EXPLORE} | changes), follow)
