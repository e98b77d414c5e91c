"""The temporary file."""

import errno
import gc
import os
import tempfile

import numpy as np
import psutil
import pytest

from elmctl.errors import ElmctlError
from elmctl.storage import spill
from elmctl.storage.paged import PagedArray
from elmctl.storage.spill import SpillStore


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
