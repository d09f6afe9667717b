import math
import random
import re
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.core.runs import Status
from discloc_dist.files.study import read_study
from discloc_dist.models.templates import Template
from discloc_dist.utils.errors import InputError
from tests.solvers import model_from, run_at, study_with, write

VALUES = {"r": 2.0, "n": 19.6, "x": [1.0, 2.5], "x[0]": 1.0, "x[1]": 2.5, "T in": 300.0, "cores": 4, "e": 1.0}


def fill(text, values=VALUES):
    return Template(text, values, "in.txt").fill(values)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([1e-5, -2e-7, 1e16]))
def test_a_float_reaches_the_solver_exactly_even_through_yaml(value):
    text = fill("{{ a }}", {"a": value})
    assert float(text) == yaml.safe_load(text) == value


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{x}}; {{ x[1] }}; {{ T in:.2e }}; {{ 2*x }}", "1.0 2.5; 2.5; 3.00e+02; 2.0 5.0"),
        ("{{ 2*r }} {{ T in - 273 }}", "4.0 27.0"),
        ("{{ 0.3*tan(radians(r)) }}", repr(0.3 * math.tan(math.radians(2)))),
        (
            "{{ round(n) }} {{ int(n) }} {{ n | int }} {{ 2*ceil(n) + 1:03d }} {{ cores - 1 }}",
            "20 19 19 041 3",
        ),
        ("{{ r : .1f }}|{{ r: +.1f }}", "2.0|+2.0"),
        (
            "{{1, 2}}; {{ {{ r }} }}; {{{ r }}}; {{-1}}; {{i+j}}",
            "{{1, 2}}; {{ 2.0 }}; {2.0}; {{-1}}; {{i+j}}",
        ),
        ("{{1.0e+3, 2}}", "{{1.0e+3, 2}}"),
        ("{{ '{{' }}r, n}}", "{{r, n}}"),
    ],
)
def test_placeholders_are_filled_and_other_braces_left(text, filled):
    assert fill(text) == filled


@pytest.mark.parametrize(
    "spec", [" .3f", " 9.2E", "+.1e", ">8.2f", " <8.2f", "*^9", ":>6", "08.2f", ",.1f", "1.6e", ".0%"]
)
def test_a_format_means_what_it_does_in_python(spec):
    assert fill(f"{{{{ r:{spec} }}}}") == format(2.0, spec)


def test_an_array_that_stands_alone_gives_an_argument_for_each_element():
    assert Template("{{ x }}", VALUES, "command").fill_arguments(VALUES) == ["1.0", "2.5"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{{ E:8.1f }}", 'is "2000000.0" at E = 2000000.0, which does not fit its width of 8'),
        ("{{ nu:5.3f }}", 'is "-0.200"'),
        ("{{ nu:10 }}", "does not fit"),
        ("{{ sqrt(nu) }}", "no finite value at nu = -0.2"),
        ("{{ E:d }}", re.escape("write {{ round(E):d }}")),
        ("{{ E:999999999f }}", "bad format"),
        ("{{ E^2 }}", r"power as \*\*"),
        ("{{ 2E }}", "not arithmetic"),
        ("{{ 2*mu }}", '"mu" is not a parameter'),
        ("{{2*NU}}", 'did you mean "nu"'),
        ("{{ e }}", "not a parameter"),
        ("{{ E | round(2) }}", "filter"),
        ("{{ E }", "not closed"),
        ("{{E, nu}}", re.escape("for literal braces, write {{ '{{' }}")),
        ("{{ __import__('os').system(E) }}", "may hold only"),
    ],
)
def test_what_cannot_be_filled_is_refused_before_any_run(tmp_path, text, complaint):
    write(tmp_path / "card", f"title\n{text}\n")
    with pytest.raises(InputError, match=f"card, line 2: .*{complaint}"):
        model_from(tmp_path, 'command = ["cat"]\ntemplates = "card"', "E = [1e6, 3e6]\nnu = [-0.2, 0.4]")


def test_a_value_that_overflows_only_here_and_there_fails_its_run(tmp_path):
    model = model_from(tmp_path, 'command = ["echo", "{{ 1/(a - 0.3):9.1f }}"]')
    outcome = run_at(model, 0.3 + 1e-12, folder=tmp_path / "runs")
    assert (outcome.status, "does not fit" in outcome.message) == (Status.ERROR, True)


def test_a_format_that_would_make_steps_draws_a_warning(tmp_path):
    study = study_with(tmp_path, 'command = ["echo", "{{ a:.3f }}", "{{ a:.3e }}"]', "a = [0, 0.004]")
    (warning,) = read_study(study).warnings
    assert "{{ a:.3f }}: rounds its range to about 5 values" in warning


@pytest.mark.timeout(60)
def test_a_mangled_template_raises_nothing_but_a_refusal():
    pieces = [
        *"{}:|'\" \n\\\0.,[]()*-!<09rxdc%",
        "{{",
        "}}",
        "{{ r",
        "T in",
        "int",
        "x[1]",
        "9" * 5000,
        " " * 9999,
    ]
    rng, filled = random.Random(0), 0
    for _ in range(3000):
        inside = "".join(rng.choices(pieces, k=rng.randint(0, 6)))
        with suppress(InputError):
            filled += (
                len(fill(rng.choice(["{{%s}}", "{{ r:%s }}", "{{ cores:%s }}", "{{ r%s }}", "%s"]) % inside))
                > 0
            )
    assert filled > 500
