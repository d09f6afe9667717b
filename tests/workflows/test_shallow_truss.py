import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from discloc_dist import locate
from discloc_dist.files.study import read_study

FOLDER = Path(__file__).parents[2] / "workflows/shallow_truss"
DEFLECTION = runpy.run_path(str(FOLDER / "model.py"))["deflection"]


def capacity(modulus, area, rise):
    """The load at which the truss sags by 50 mm, or snaps through before that."""
    sag = np.minimum(50, rise * (1 - 3**-0.5))
    return modulus * area * sag * (rise - sag) * (2 * rise - sag) / np.hypot(2000, rise) ** 3


@pytest.mark.parametrize(("rise", "snaps"), [(150, False), (110, True)])
def test_the_truss_reaches_its_limit_smoothly_or_by_snapping(rise, snaps):
    before, after = (
        DEFLECTION(factor * capacity(210, 400, rise), 210, 400, rise) for factor in (0.999, 1.001)
    )
    assert before < 50 < after
    assert (after - before > 100) == snaps


def test_the_study_covers_the_failure_probability():
    study = read_study(FOLDER / "study.toml")
    result = locate(DEFLECTION, study.space, threshold=study.search.threshold, max_evals=40)
    # The load is integrated exactly, and the rise is drawn from lower down, where the failures are.
    modulus, area, rise = stats.norm.ppf(stats.qmc.Sobol(3, rng=0).random(2**14)).T
    loads = capacity(210 * np.exp(0.05 * modulus), 400 + 12 * area, 150 + 6 * (rise - 2.5))
    reference = np.mean(stats.lognorm.sf(loads, 0.1, scale=7) * np.exp(2.5 * rise - 2.5**2 / 2))
    failing = result.regimes[1]
    assert failing.share_interval[0] < reference < failing.share_interval[1]
    assert failing.share == pytest.approx(reference, rel=0.2)
