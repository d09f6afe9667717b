"""A probe on its own, along the diagonal of a cube of any dimension."""

import numpy as np
import pytest

from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing.line_analysis import LineAnalysis
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.labelling.probing.scheduler import ProbeScheduler
from discloc_dist.search.labelling.readings import Reader
from discloc_dist.search.observations import Observations


def probe_of(profile, dimension=1, at_once=1, kinds=("jump",), resolution=0.01):
    """The closed probe, the places of the runs beside its break, and the rounds that it took."""
    ends = np.outer([-0.9, 0.9], np.ones(dimension) / np.sqrt(dimension))

    def model(points):
        return profile(points.sum(axis=1) / np.sqrt(dimension))

    # A third run stands for the rest of the study, which sets the output's scale.
    runs, probe = (
        Observations(np.vstack([ends, ends[:1]]), np.append(model(ends), 2.5)),
        Probe(0, 1, opened_at=3),
    )
    for rounds in range(100):
        analysis = LineAnalysis(probe, runs, Warp(), Criteria(2 * resolution, 0.02, 0.085, frozenset(kinds)))
        if not (probe := analysis.judged).is_open:
            return probe, sorted(runs.points[side[0]].sum() / dimension**0.5 for side in probe.sides), rounds
        pending = np.zeros((0, dimension))
        while len(pending) < at_once and (point := analysis.next_point(pending)) is not None:
            pending = np.vstack([pending, point])
        runs = runs.extended(pending, model(pending))
    raise AssertionError("the probe never closed")


JUMPS = {
    "step": lambda t: 1.0 * (t > 0.31),
    "against a steeper slope": lambda t: 2 * t + 0.3 * np.sin(3 * t) - 0.6 * (t > 0.31),
    "beside a square root": lambda t: 2.0 * (t > 0.31) - np.sqrt(np.maximum(0.31 - t, 0)),
    "smeared within the resolution": lambda t: np.tanh((t - 0.31) / 0.003),
    "where every other run fails": lambda t: np.where(np.isin(t, [0, 0.45]), np.nan, 1.0 * (t > 0.31)),
}
SMOOTH = {
    "line": lambda t: t,
    "wave": lambda t: np.sin(5 * t),
    "steep": lambda t: np.tanh(25 * (t - 0.31)),
    "square root": lambda t: np.sqrt(np.maximum(t - 0.31, 0)),
    "kink": lambda t: np.abs(t - 0.31),
    "one wild run": lambda t: 0.1 * t + 2.0 * (t == 0),
    "rounding": lambda t: np.round(t, 2),
}


@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_is_bracketed(name):
    probe, (left, right), _ = probe_of(JUMPS[name])
    assert probe.verdict == "jump"
    assert 0.27 < left < 0.31 < right < 0.35


@pytest.mark.parametrize("name", SMOOTH)
def test_anything_else_is_no_jump(name):
    assert not probe_of(SMOOTH[name])[0].sides


def test_noise_alone_is_no_jump_but_does_not_hide_one():
    rng = np.random.default_rng(0)

    def verdicts(size):
        return [
            probe_of(lambda t: size * (t > 0.31) + 0.07 * rng.normal(size=len(t)))[0].verdict
            for _ in range(12)
        ]

    assert set(verdicts(0)) == {"smooth"}
    assert verdicts(1.5).count("jump") >= 11


def test_the_resolution_decides_whether_a_steep_slope_is_a_jump():
    assert probe_of(lambda t: np.tanh(60 * (t - 0.31)))[0].sides == ()
    assert probe_of(lambda t: np.tanh(60 * (t - 0.31)), resolution=0.05)[0].verdict == "jump"


def test_one_of_two_jumps_on_a_line_is_confirmed():
    assert probe_of(lambda t: 1.0 * (t > 0.25) - 2.0 * (t > 0.33))[0].verdict == "jump"


def test_a_kink_is_found_when_asked_for_and_a_bend_is_not():
    probe, (left, right), _ = probe_of(SMOOTH["kink"], kinds=("jump", "kink"))
    assert probe.verdict == "kink"
    assert left < 0.31 < right
    assert probe_of(lambda t: np.hypot(t - 0.31, 0.2), kinds=("jump", "kink"))[0].verdict == "smooth"


def test_the_cost_is_the_same_in_any_dimension_and_slots_shorten_the_wait():
    alone = probe_of(JUMPS["step"])
    assert probe_of(JUMPS["step"], dimension=50)[0].cost == alone[0].cost <= 8
    assert probe_of(JUMPS["step"], at_once=15)[2] <= 3 < alone[2]


def test_a_jump_that_turns_out_to_be_one_step_of_rounding_is_taken_back():
    points = np.vstack([[[0.06, 0], [0.065, 0]], np.random.default_rng(0).uniform(-1, 1, (60, 2))])
    criteria = Criteria(0.02, 0.02, 0.085)
    scheduler = ProbeScheduler(criteria, Reader(criteria), [Probe(0, 1, 2, Verdict.JUMP, ((0,), (1,)))])
    for height, verdict in [(5, "jump"), (0, "smooth")]:
        runs = Observations(points, np.round(8 * points[:, 0]) + height * (points[:, 0] > 0.0625))
        readings = Reader(criteria).read(runs, set(), None)
        assert scheduler.judged(readings, Pieces(readings))[0].verdict == verdict
