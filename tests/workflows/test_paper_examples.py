import runpy
from pathlib import Path

import numpy as np
import pytest

from discloc_dist.core.runs import Status
from discloc_dist.files.study import read_study
from discloc_dist.models.protocol import Attempt

WORKFLOWS = Path(__file__).parents[2] / "workflows"
FOLDERS = ("toggle_switch", "burgers", "curves", "cubic", "sphere")
STUDIES = [path for folder in FOLDERS for path in sorted((WORKFLOWS / folder).glob("*.toml"))]


def model_of(folder):
    return runpy.run_path(str(WORKFLOWS / folder / "model.py"))


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_study_is_read_and_its_model_runs(path):
    study = read_study(path)
    centre = study.space.from_unit(np.zeros((1, study.space.dimension)))[0]
    assert study.model.run(centre, Attempt("centre")).status is Status.OK
    assert (study.search.method == "paper") == path.stem.startswith("paper")


@pytest.mark.parametrize("y", [0.0, 0.3, 0.7, 0.95])
def test_burgers_matches_the_closed_form_but_for_the_shocks_cell(y):
    profile = model_of("burgers")["steady_profile"](y)
    width = np.pi / len(profile)
    x, shock = (np.arange(len(profile)) + 0.5) * width, np.arccos(-y)
    clear = np.abs(x - shock) > width
    assert profile[clear] == pytest.approx((np.sign(shock - x) * np.sin(x))[clear], abs=width)
    assert profile.sum() * width == pytest.approx(2 * y, abs=1e-10)


def test_the_toggle_switch_settles_on_its_lowest_equilibrium():
    steady_state = model_of("toggle_switch")["steady_state"]
    nominal = np.array([156.25, 15.6, 2.0015, 2.9618e-5])
    levels, found = np.linspace(0, 20, 20_001), []
    for alpha1, alpha2, eta, k in nominal * np.random.default_rng(0).uniform(0.9, 1.1, (20, 4)):
        repressor = alpha1 / (1 + levels**2.5) / (1 + 4e-5 / k) ** eta
        lowest = levels[np.argmax(alpha2 / (1 + repressor) < levels)]
        found.append(steady_state(alpha1, alpha2, eta, k))
        assert found[-1] == pytest.approx(lowest, abs=2e-3)
    assert min(found) < 1 < 13 < max(found)
