"""Slots that follow a writer always hold every row, and stay put when they can."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kclique_db.adapters.moving import Stale, around
from kclique_db.adapters.sql.postgres.heap import Heap

keys = st.integers(-(2**63), 2**63 - 2001) | st.integers(-3000, 3000)
heaps = st.dictionaries(st.integers(1, 5), st.integers(0, 99))


@given(keys, st.integers(0, 2000), keys, st.integers(0, 2000))
def test_a_range_of_keys(first, count, low, length):
    start, size = around(first, count, low, low + length)
    assert -(2**63) <= start <= low <= low + length < start + size <= 2**63
    assert around(start, size, low, low + length) == (start, size)
    assert size <= 5 * (length + 1) or (start, size) == (first, count)


def test_a_leap_calls_for_a_new_survey():
    with pytest.raises(Stale):
        around(0, 100, 0, 10**9)


@given(heaps, heaps)
def test_the_pages_of_partitions(before, after):
    old, now = (Heap(291, tuple(pages), tuple(pages.values())) for pages in (before, after))
    wider = old.around(now)
    pages = dict(zip(wider.parts, wider.pages, strict=True))
    assert all(pages.get(part, 0) >= size for part, size in after.items())
    assert wider.around(now) == wider
