"""The score and the moves, from states that a search could fall into."""

import numpy as np
import pytest

from discloc_dist.search.labelling.explanation import Explanation, Sample
from discloc_dist.search.labelling.moves import converged, reviewed
from tests.searches import above_wave, cloud

POINTS = cloud(count=70)
X, Y = POINTS.T
SIDES = 1 * above_wave(POINTS)


def explained(values, pieces=None, is_stray=False, **options):
    columns = np.reshape(values, (len(POINTS), -1))
    no_breaks = np.zeros((0, 2), dtype=int), np.zeros(0)
    sample = Sample(np.arange(len(POINTS)), POINTS, columns, *no_breaks, 0.003, **options)
    return Explanation.plain(sample, 0 * SIDES if pieces is None else pieces, is_stray)


def n_recovered(start, truth):
    """Of five searches, in how many all but two runs are parted as in `truth`."""
    found = (reviewed(start, np.random.default_rng(seed)).pieces for seed in range(5))
    together = truth[:, None] == truth
    return sum(((each[:, None] == each) != together).sum() <= 4 * len(truth) for each in found)


PLANES = np.array([X + 0.2 * Y, -0.5 * X + Y - 0.1, -0.6 * X - Y + 0.1])
HIDDEN = {
    "a small jump under a trend": (2 * X + np.sin(2 * Y) + 0.3 * SIDES, SIDES),
    "branches that cross": (Y**2 + SIDES * (X - 0.2), SIDES),
    "chaos about the same mean": (0.2 * X + SIDES * np.sin(1e5 * (X + Y)), SIDES),
    "three planes at kinks": (PLANES.max(axis=0), PLANES.argmax(axis=0)),
    "four parallel branches": (X - Y + 1.5 * (SIDES + 2 * (X > 0)), SIDES + 2 * (X > 0)),
    "a jump in the lesser of two outputs": (np.column_stack([5 * np.sin(X + Y), X + 0.3 * SIDES]), SIDES),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_pieces_are_found_from_nothing(name):
    values, truth = HIDDEN[name]
    assert n_recovered(explained(values, seeks_kinks="kinks" in name), truth) >= 4


def test_a_patch_of_wrong_labels_is_fixed():
    spoiled = explained(2 * X + np.sin(2 * Y) + SIDES, np.where(X > 0.5, 1 - SIDES, SIDES))
    assert n_recovered(spoiled, SIDES) >= 4


def test_pieces_with_nothing_between_them_merge():
    assert n_recovered(explained(X + SIDES, np.where((SIDES == 0) & (X > 0.4), 2, SIDES)), SIDES) == 5


@pytest.mark.parametrize("noise", [np.random.default_rng(0).normal(size=70), np.sin(1e5 * (X + Y))])
def test_noise_gains_nothing_by_leaving_runs_out_or_by_a_split(noise):
    rng = np.random.default_rng(0)
    whole = converged(explained(noise), rng)
    for other in (explained(noise, is_stray=np.abs(noise) > 0.8), explained(noise, 1 * (noise > 0))):
        assert other.tuned(50, rng).score < whole.score


def test_a_glitch_is_a_stray_and_spoils_no_neighbour():
    best = reviewed(explained(X + Y**2 + 2 * (np.arange(70) == 11)), np.random.default_rng(0))
    assert (best.n_pieces, np.flatnonzero(best.is_stray).tolist()) == (1, [11])
