import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.report.summary import percent


@settings(derandomize=True, max_examples=200)
@given(st.floats(-8, -0.3), st.booleans())
def test_a_share_and_what_it_leaves_can_both_be_read(exponent, is_large):
    small = 10**exponent
    text = percent(1 - small if is_large else small, digits=3)
    read = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    assert (1 - read if is_large else read) == pytest.approx(small, rel=0.0051)
