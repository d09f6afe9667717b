import math
import pickle
import random
from contextlib import suppress

import numpy as np
import pytest

from discloc_dist.utils.expressions import Expression, ExpressionError

VALUES = {"a": 0.7, "b": -2.5}


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "2", "0.5", "pi"])
    forms = [
        *(f"({{}} {operator} {{}})" for operator in ("+", "-", "*", "/", "//", "%", "<", ">=")),
        *(f"{function}({{}})" for function in ("-", "abs", "sin", "atan", "floor", "round", "int")),
        *("max({}, {}, {})", "hypot({}, {})", "({})**2", "({} if {} < {} <= 1 else 3)"),
    ]
    return rng.choice(forms).format(*(random_expression(rng, rng.randrange(depth)) for _ in range(3)))


def test_an_expression_means_what_it_does_in_python():
    rng = random.Random(0)
    for _ in range(500):
        text = random_expression(rng, 3)
        with suppress(ZeroDivisionError):
            expected = float(eval(text, {**vars(math), **VALUES}))
            assert Expression(text, VALUES)(VALUES) == pytest.approx(expected, rel=1e-12, abs=1e-12), text


def test_many_points_are_evaluated_at_once():
    x = np.array([[0.1, 0.9, 0.5], [0.2, 0.9, 0.1]])
    values = {"x": x, "x[0]": x[0], "x[1]": x[1], "lambda": np.array([1, 1, 0]), "µ": 2}
    expression = Expression("sum(x) <= 1.4 and not lambda * µ < x[-1]", values)
    assert pickle.loads(pickle.dumps(expression))(values).tolist() == [1, 0, 0]
    assert expression.names == {"x", "x[1]", "lambda", "µ"}


@pytest.mark.parametrize(
    "text",
    [
        "a.real",
        "open(a)",
        "[a]",
        "'a'",
        "(lambda: a)()",
        "a[0]",
        "(a := 1)",
        "1j",
        "sin(a, b)",
        "-" * 3000 + "a",
        "(" * 3000,
        "",
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(ExpressionError):
        Expression(text, VALUES)


@pytest.mark.timeout(60)
def test_no_text_raises_anything_else_or_takes_long():
    assert Expression("9**9**9**9", VALUES)(VALUES) == math.inf
    pieces = [
        *"ab19()[]*-/%<,. \0\\é",
        "**",
        "round(",
        "min(",
        "sum(",
        " if ",
        " else ",
        "1e999",
        "9" * 400,
        "x",
        "x[1]",
    ]
    rng, values, evaluated = random.Random(0), VALUES | {"x": [1, 2], "x[0]": 1, "x[1]": 2}, 0
    for _ in range(8000):
        with suppress(ExpressionError):
            expression = Expression("".join(rng.choices(pieces, k=rng.randint(1, 7))), values)
            evaluated += expression(values).dtype == float
            expression.is_whole()
    assert evaluated > 200
