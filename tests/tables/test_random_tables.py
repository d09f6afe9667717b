import math
import random
from contextlib import suppress
from statistics import fmean

import pytest

from discloc_dist import InputError
from discloc_dist.core.space import Space
from discloc_dist.models.outputs import MissingOutputError, Output
from discloc_dist.tables.runs import read_runs
from tests.tables.random_tables import damaged_table, random_log
from tests.tables.test_columns import SHAPES

TAKES = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "mean": fmean,
}
PIECES = [
    *"\"'()[]#%,;|\t\n\r*-+.eD0 \0\\",
    "\n\n",
    "T",
    "1,5",
    "NaN",
    "\N{MINUS SIGN}",
    "²",
    "٣",
    "9" * 400,
    "(" * 300,
]


def is_read(folder, seed):
    """Whether the table gives its value, rather than a refusal."""
    rng = random.Random(seed)
    data, column, values = random_log(rng)
    take = rng.choice(sorted(TAKES))
    (folder / "out").write_bytes(data)
    try:
        found = Output(file="out", column=column, take=take).read(folder)
    except MissingOutputError:
        return False
    assert found == pytest.approx(TAKES[take](values), rel=1e-12), f"seed {seed}"
    return True


def test_a_table_gives_its_value_or_a_refusal_and_mostly_its_value(tmp_path):
    assert fmean(is_read(tmp_path, seed) for seed in range(1000)) >= 0.95


@pytest.mark.timeout(120)
def test_a_mangled_table_raises_nothing_but_a_refusal(tmp_path):
    rng, space = random.Random(0), Space.from_bounds({"t": (0, 1)})
    for _ in range(600):
        text = list(rng.choice(list(SHAPES.values())))
        for _ in range(rng.randint(1, 8)):
            start = rng.randrange(len(text) + 1)
            text[start : start + rng.choice([0, 1, 9])] = rng.choice(PIECES)
        (tmp_path / "out").write_bytes("".join(text).encode(rng.choice(["utf-8", "cp1252"]), "replace"))
        for column in (rng.choice([1, 2, -1, 9]), rng.choice(["T", "t", "p", "E", "Temp", "forces[1]"])):
            with suppress(MissingOutputError):
                how = {"take": rng.choice(sorted(TAKES)), **rng.choice([{}, {}, {"table": "T"}])}
                assert isinstance(Output(file="out", column=column, **how).read(tmp_path), float)
        with suppress(InputError):
            read_runs(tmp_path / "out", space, None, print)


def test_a_damaged_last_row_gives_no_other_number(tmp_path):
    refused = 0
    for seed in range(500):
        rng = random.Random(seed)
        text, name, value = damaged_table(rng)
        (tmp_path / "out").write_text(text)
        try:
            found = Output(file="out", column=name).read(tmp_path)
        except MissingOutputError:
            refused += 1
        else:
            assert found == value or math.isnan(found), f"seed {seed}"
    assert 100 < refused < 400
