from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.utils.blocks import blocks


@settings(max_examples=40, derandomize=True, deadline=None)
@given(count=st.integers(0, 200), height=st.integers(1, 50))
def test_blocks_take_each_row_once_and_in_order(count, height):
    parts = [range(count)[block] for block in blocks(count, height)]
    assert [row for part in parts for row in part] == list(range(count))
    assert all(0 < len(part) <= height for part in parts)
