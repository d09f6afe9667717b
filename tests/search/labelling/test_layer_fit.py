"""Layers that a line shows only in part, or higher than they are elsewhere."""

from pathlib import Path

import numpy as np
import pytest

from discloc_dist.search.labelling.layer_fit import LayerFit
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.labelling.probing.rise import unfinished_rise
from discloc_dist.search.observations import Observations
from tests.searches import error_of, study


def test_the_top_of_a_low_stretch_is_not_taken_for_the_foot_of_the_layer():
    """OpenFOAM's runs of the oblique shock. At Mach 2.7 it is a quarter as high as on the probe's line."""
    table = np.loadtxt(Path(__file__).with_name("oblique_shock_runs.csv"), delimiter=",", skiprows=1)
    mach, angle, pressure = table.T
    runs = Observations(np.column_stack([(mach - 4.25) / 1.75, (angle - 12.5) / 7.5]), pressure)
    probe = Probe(1, 10, 24, Verdict.LAYER, ((35, 31), (44,)), width=0.28)
    labels = LayerFit.of(runs, probe).assignments(runs).labels
    past_theory = angle - np.degrees(np.arctan(4 * (mach**2 / 5 - 1) / (2 * mach**2 + 2)))
    is_clear = np.abs(past_theory) > 0.5
    assert np.array_equal(labels[is_clear], past_theory[is_clear] > 0)


@pytest.mark.parametrize(
    ("start", "end", "span", "sides"),
    [
        (-0.5, 0.0, 2, {1}),
        (0.0, 0.5, 2, {-1}),
        (-0.05, 0.05, 2, {-1, 1}),
        (-0.05, 0.05, 20, set()),  # beside the rest of the output, a mere slope
        (-0.5, 0.5, 2, set()),
    ],
)
def test_a_line_goes_on_beyond_each_end_that_lies_inside_a_layer(start, end, span, sides):
    nodes = np.linspace(start, end, 12)
    places = np.array(list(unfinished_rise(nodes, np.tanh(nodes / 0.1), 0.04, span)))
    assert not ((places >= start) & (places <= end)).any()
    assert set(np.sign(places - start)) == sides


def upwind_shock(x):
    """Burgers' equation on 80 cells, read at 0.6: a layer with a long foot and a short shoulder."""
    left, right, time = 1.1 + 0.3 * x[:, :1], 0.25 + 0.15 * x[:, 1:2], 0.6 + 0.3 * x[:, 2:]
    u = np.where(np.arange(80) < 16, left, right)
    for _ in range(200):
        u[:, 1:] -= np.diff(u * u / 2) * time * 0.4
    return u[:, 47:49].mean(axis=1)


def test_a_level_may_not_climb_a_lopsided_layer():
    result = study(upwind_shock, 130, dimension=3, transitions="any", seed=2)
    assert error_of(result, lambda x: (1.35 + x[:, :2] @ [0.3, 0.15]) * (0.6 + 0.3 * x[:, 2]) > 0.8) < 0.01
