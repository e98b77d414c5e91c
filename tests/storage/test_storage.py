"""Paged arrays behave like plain ones, wherever their pages are."""

import errno
import gc
import os
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmctl.errors import ElmctlError
from elmctl.storage import budget, spill, statistics
from elmctl.storage.column_store import ColumnStore
from elmctl.storage.paged import PagedArray, derived, first_where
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
        assert np.array_equal(derived(series, np.negative)[rows], -whole[rows])
    assert first_where(series, lambda page: page[:, 0] >= 3 * start) == (
        start if start < 50 else None
    )
    assert isinstance(series.settled(), np.ndarray) == (allowance >= whole.nbytes)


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
        patch.setattr(statistics, "SORTED_AT_ONCE", 2)
        assert statistics.median(series) == np.median(values)


@pytest.mark.skipif(os.name != "posix", reason="Windows keeps the name until the file is closed")
def test_the_file_has_no_name_and_goes_with_its_last_use(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    gc.collect()
    before = psutil.Process().num_fds()
    series = PagedArray(SpillStore(0), [np.ones(100)])
    assert psutil.Process().num_fds() == before + 1
    assert list(tmp_path.iterdir()) == []
    del series
    assert psutil.Process().num_fds() == before


def test_a_full_disk_names_the_folder_and_the_remedy(monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(ElmctlError, match=r"temporary cache.*No space left.*TMPDIR"):
        SpillStore(0).put(np.ones(3))


def test_a_temporary_folder_in_memory_is_avoided_unless_it_was_asked_for(monkeypatch, tmp_path):
    monkeypatch.setattr(spill, "_ON_DISK", str(tmp_path))
    monkeypatch.setattr(spill, "_memory_mounts", lambda: {tempfile.gettempdir()})
    monkeypatch.setenv("TMPDIR", tempfile.gettempdir())
    assert spill.cache_folder() == tempfile.gettempdir()
    monkeypatch.delenv("TMPDIR")
    assert spill.cache_folder() == str(tmp_path)


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        ("0::/", {"memory.max": "400000000"}),
        ("0::/jobs/7", {"jobs/memory.max": "400000000", "jobs/7/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "400000000"}),
        ("4:memory:/jobs/7", {"memory/jobs/7/memory.limit_in_bytes": "400000000"}),
    ],
)
def test_the_default_limit_is_half_of_a_containers(own, limits, monkeypatch):
    for name, text in {"own": own, **limits}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(budget, "usable_memory", budget.usable_memory.__wrapped__)
    monkeypatch.setattr(budget, "_CGROUPS", Path())
    monkeypatch.setattr(budget, "_OWN_CGROUPS", Path("own"))
    assert budget.Budget.of().limit == 200_000_000
