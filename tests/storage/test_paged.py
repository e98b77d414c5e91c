"""Paged arrays behave like plain ones, wherever their pages are."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmctl.storage import statistics
from elmctl.storage.column_store import ColumnStore
from elmctl.storage.paged import PagedArray, first_where, transform_rows
from elmctl.storage.spill import SpillStore

places = st.integers(0, 60)


@given(
    st.lists(places), st.sampled_from([0, 300, 10**6]), places, places, st.lists(st.integers(0, 49))
)
def test_a_series_reads_like_its_array(cuts, allowance, start, stop, picks):
    whole, picks = np.arange(150.0).reshape(50, 3), np.array(picks, dtype=int)
    series = PagedArray(SpillStore(allowance), np.split(whole, sorted(cuts)))
    for rows in (slice(start, stop), picks):
        assert np.array_equal(series[rows], whole[rows])
        assert np.array_equal(transform_rows(series, np.negative)[rows], -whole[rows])
    assert first_where(series, lambda page: page[:, 0] >= 3 * start) == (
        start if start < 50 else None
    )
    assert isinstance(series.joined_if_in_memory(), np.ndarray) == (allowance >= whole.nbytes)


@pytest.mark.parametrize(("allowance", "waiting"), [(0, 0), (0, 200), (10**6, 200), (300, 10**6)])
def test_columns_that_are_stored_together_come_back_singly(allowance, waiting):
    whole, store = np.arange(150.0).reshape(50, 3), ColumnStore(SpillStore(allowance), waiting)
    for start in range(0, 50, 7):
        part = whole[start : start + 7]
        store.append({c: part[:, c] for c in range(3) if c != 1 or start < 20}, len(part))
    for column in (0, 2):
        assert np.array_equal(store.column(column)[3:], whole[3:, column])


@given(
    st.lists(st.floats(-1e150, 1e150) | st.sampled_from([-0.0, 0.0, 1.0, 1 + 2**-52]), min_size=1),
    st.lists(places),
)
def test_the_median_is_exact_without_sorting_everything(values, cuts):
    series = PagedArray(SpillStore(0), np.split(np.array(values), sorted(cuts)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(statistics, "MAX_SORTED_IN_MEMORY", 2)
        assert statistics.median(series) == np.median(values)
