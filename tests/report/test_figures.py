import base64
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from discloc_dist import Locator
from discloc_dist.core.space import Space
from discloc_dist.report import palette
from discloc_dist.report.drawing import as_data_url
from discloc_dist.report.timeline import assign_rows, without_pauses
from discloc_dist.report.wording import number, quantity, shortened
from discloc_dist.result import Validation
from tests.report.maps import NAME, ball, known_result, tiles, tilted

pytestmark = pytest.mark.filterwarnings("error")


def texts(figure):
    """What is really drawn. Mathematics would come out as single letters."""
    svg = ElementTree.fromstring(base64.b64decode(as_data_url(figure).partition(",")[2]))
    return [each.text for each in svg.findall(".//{*}text")]


def test_figures_carry_names_units_scales_and_validation():
    figures = replace(tilted(), validation=Validation(200, 3)).plot()
    assert list(figures) == ["map", "distance", "jump", "importance", "error", "timeline"]
    first = figures["map"].axes[0]
    assert (first.get_xscale(), first.get_yscale(), first.get_ylim()) == ("log", "linear", (300, 900))
    assert first.get_xlim() == pytest.approx((1e-6, 1e-2))
    assert {"_b", "10⁻⁴", "failed", "under 95% sure"} <= set(texts(figures["map"]))
    assert f"{shortened(NAME)} [$/m]" in " ".join(texts(figures["map"]))
    assert shortened(NAME, 28) in texts(figures["importance"])
    assert "3 of 200 fresh runs wrong: 95% interval" in texts(figures["error"])
    assert {"$0_$", "$1_$", "time [seconds]"} <= set(texts(figures["timeline"]))
    curves = [line.get_ydata() for line in figures["jump"].axes[0].lines[:2]]
    assert [np.nanmean(curve) for curve in curves] == pytest.approx([0, 10], abs=0.2)


def test_the_followed_output_is_called_by_its_name():
    result = known_result([(0, 1)], lambda u: [0 * u[0], u[0]])
    assert "model output" in texts(result.plot()["map"])
    named = [
        replace(run, outcome=replace(run.outcome, outputs={"steps": 3.0, "$T_$": run.outcome.value}))
        for run in result.runs
    ]
    assert "$T_$" in texts(replace(result, runs=tuple(named)).plot()["map"])


def test_twelve_categories_are_named_numbered_and_told_apart():
    drawn = texts(tiles().plot()["map"])
    for label, letter in enumerate("abcdefghijkl"):
        assert {str(label), f"{label}: _${letter}$"} <= set(drawn)
    assert len({palette.colour(label) for label in range(-1, 12)}) == 13


def test_one_input_with_a_distribution_gets_a_curve_and_a_close_up():
    bounds = {"p": {"distribution": "lognormal", "median": 5, "sigma": 0.5, "unit": "bar"}}
    figures = known_result(bounds, lambda u: [0 * u[0], u[0] - 0.25]).plot()
    whole, close = (figures[name].axes[-1] for name in ("map", "jump"))
    assert whole.get_xscale() == "log"
    ends = [
        whole.get_xlim()[0],
        close.get_xlim()[0],
        5 * np.exp(0.5),
        close.get_xlim()[1],
        whole.get_xlim()[1],
    ]
    assert (np.diff(ends) > 0).all()
    assert "p [bar]" in texts(figures["map"])


def test_a_small_island_in_two_inputs_also_gets_a_close_up():
    whole, close = ball(2, (0, 1), np.array([0.5, -0.3]), radius=0.04).plot()["map"].axes
    assert whole.get_xlim() == (-1, 1)
    assert 0.35 < close.get_xlim()[0] < 0.46 < 0.54 < close.get_xlim()[1] < 0.65


def test_one_regime_shows_the_input_that_moves_the_output():
    figures = known_result([(0, 1)] * 4, lambda u: [0 * u[0]], regimes=[0]).plot()
    assert list(figures) == ["map", "error", "timeline"]
    assert {"x3", "predicted output"} <= set(texts(figures["map"]))


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("values", [[], [None], [2.0], [2.0, None, 2.0], ["on", "off"]])
def test_a_search_that_has_hardly_begun_can_be_drawn(method, values):
    locator = Locator([(0, 1)] * 3, method=method)
    locator.tell(np.random.default_rng(0).random((len(values), 3)), values)
    result = locator.result()
    figures = result.plot()
    assert ("map" in figures) == any(values)
    assert figures._repr_html_().count("<img") == len(figures)
    assert result.summary().splitlines()[0] in result._repr_html_()


def test_drawing_leaves_pyplot_and_the_settings_alone():
    script = """
import sys, matplotlib
before = dict(dict.items(matplotlib.rcParams))
from tests.report.maps import known_result
figures = known_result([(0, 1)], lambda u: [0 * u[0], u[0]]).plot()
assert figures["map"]._repr_png_().startswith(b"\\x89PNG") and figures._repr_html_()
assert "matplotlib.pyplot" not in sys.modules and before == dict(dict.items(matplotlib.rcParams))
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=__file__.rpartition("tests")[0])


def test_the_timeline_stacks_runs_made_at_once_and_cuts_out_a_week():
    starts, durations = np.array([0, 10, 100, 6e5, 6e5]), np.array([100.0, 50, 100, 100, 100])
    starts, pauses = without_pauses(starts + 1e9, durations)
    assert (starts.tolist(), pauses.tolist()) == ([0, 10, 100, 200, 200], [200])
    rows, first_rows = assign_rows(list("aaaba"), starts, starts + durations)
    assert (rows.tolist(), first_rows) == ([0, 1, 0, 2, 0], {"a": 0, "b": 2})


@pytest.mark.parametrize(
    ("bounds", "value", "expected"),
    [
        ((-1, 1), 1e-17, "0"),
        ((1000, 1001), 1000.25, "1000.25"),
        ({"low": 1e-9, "high": 1, "scale": "log", "unit": "M"}, 1e-6, "10⁻⁶ M"),
        ({"distribution": "normal", "mean": 300, "std": 5}, 301.23456, "301.2"),
    ],
)
def test_a_value_has_the_digits_that_its_range_calls_for(bounds, value, expected):
    assert quantity(Space.from_bounds([bounds]), 0, value) == expected
    assert number(-0.0) == "0"


def test_each_run_is_drawn_at_its_signed_distance():
    result = known_result([(-1, 1)] * 6, lambda u: [0 * u[0], u[:5].sum(axis=0)], count=128)
    drawn = np.vstack([each.get_offsets().data for each in result.plot()["distance"].axes[0].collections])
    exact = result.x[:, :5].sum(axis=1) / np.sqrt(5) / 2
    # From far off, the ray to the boundary may meet a face of the domain, and is then a little too long.
    assert np.sort(drawn[:, 0]) == pytest.approx(np.sort(exact), rel=0.12, abs=0.005)


def test_the_map_takes_its_axes_by_name_and_draws_far_runs_on_request():
    def n_drawn(**options):
        (axes,) = tilted().plot(axes=("_b", "d"), **options)["map"].axes
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("_b", "d")
        return sum(len(each.get_offsets()) for each in axes.collections if each.get_zorder() in (3, 4))

    assert n_drawn() < n_drawn(off_plane=True) == tilted().n_evals
    with pytest.raises(ValueError, match='there is no input "e"'):
        tilted().plot(axes=("d", "e"))
