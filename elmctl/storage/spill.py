"""Storage for data that is written once and read later, which overflows into a temporary file."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from math import prod
from threading import Lock
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np
import psutil

from elmctl.arrays import Array
from elmctl.errors import ElmctlError
from elmctl.text import format_bytes, printable

Value = TypeVar("Value")
# A page is a stored array, in memory or on disk. Slicing either kind gives a numpy array.
Page: TypeAlias = "Array | SpilledArray"

# This temporary folder is normally on a disk, even where the default one is in memory.
_ON_DISK = "/var/tmp"


@cache
def _memory_mounts() -> frozenset[str]:
    """Return the mount points of the file systems that live in memory (tmpfs)."""
    partitions = psutil.disk_partitions(all=True)
    return frozenset(mount.mountpoint for mount in partitions if mount.fstype == "tmpfs")


def cache_folder() -> str:
    """Return the folder for temporary files that hold data too large for memory.

    This is normally the system's temporary folder. If that lives in memory itself, and the user has
    not chosen it through TMPDIR, /var/tmp is used instead, provided that it is writable.
    """
    folder = tempfile.gettempdir()
    is_default_in_memory = not os.environ.get("TMPDIR") and folder in _memory_mounts()
    if is_default_in_memory and os.access(_ON_DISK, os.W_OK):
        return _ON_DISK
    return folder


def cache_write_error(error: OSError, bytes_written: int) -> ElmctlError:
    """Return the error to raise when a temporary file cannot grow past `bytes_written`."""
    return ElmctlError(
        f"{printable(cache_folder())}: cannot write the temporary cache of the data "
        f"past {format_bytes(bytes_written)} ({error.strerror}). "
        "Point TMPDIR at a folder with more room, or raise compute.memory_limit."
    )


class SpillStore:
    """A store that keeps data in memory up to an allowance, and writes the rest to a file.

    The file has no name, so the system removes it however the process ends. It also goes as soon as
    neither the store nor anything written to the file is in use. Threads may share a store. If the
    file cannot be written, the methods that store data raise an `ElmctlError`.

    Parameters
    ----------
    allowance
        The number of bytes that may stay in memory.
    expected
        The number of bytes that the caller expects to store. If this exceeds the allowance,
        everything goes to the file, because filling the memory first would gain nothing.
    """

    def __init__(self, allowance: float, expected: float = 0) -> None:
        self._allowance_left = allowance if expected <= allowance else 0
        self._file: IO[bytes] | None = None
        self._file_size = 0
        self._lock = Lock()

    def put(self, array: Array) -> Page:
        """Store an array. Return the array itself, or a sliceable stand-in if it went to disk."""
        page_at = self.put_same_shape([array])
        return page_at(0)

    def put_same_shape(self, arrays: Sequence[Array]) -> Callable[[int], Page]:
        """Store several arrays of the same shape and dtype, either all in memory or all on disk.

        Returns
        -------
        page_at
            A function that takes an index into `arrays`, and returns that array or its stand-in.
        """
        bytes_each = arrays[0].nbytes
        shape = arrays[0].shape
        dtype = arrays[0].dtype
        if self._claim_memory(bytes_each * len(arrays)):
            return arrays.__getitem__
        offset = self._append_to_file(
            np.ascontiguousarray(array).reshape(-1).view(np.uint8).data for array in arrays
        )
        return lambda index: SpilledArray(self, offset + index * bytes_each, shape, dtype)

    def put_object(self, value: Value, size: int) -> Callable[[], Value]:
        """Store any object that can be pickled, and return a function that brings it back.

        `size` is roughly the bytes that the object takes in memory. If it goes to disk, each call
        of the function returns a new copy.
        """
        if self._claim_memory(size):
            return lambda: value
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        offset = self._append_to_file([memoryview(pickled)])
        length = len(pickled)
        # Unpickling is safe here, because no one else can write to the nameless file.
        return lambda: pickle.loads(self.read(offset, length).data)

    def read(self, offset: int, length: int) -> Array:
        """Read `length` bytes at `offset` of the store's file into a new uint8 array."""
        buffer = np.empty(length, np.uint8)
        with self._lock:
            file: Any = self._file
            file.seek(offset)
            file.readinto(buffer)
        return buffer

    def _claim_memory(self, size: int) -> bool:
        """Subtract `size` bytes from the allowance, and return whether they fit into it.

        The bytes are subtracted even if they do not fit, so all later data goes to disk as well.
        """
        with self._lock:
            self._allowance_left -= size
            return self._allowance_left >= 0

    def _append_to_file(self, parts: Iterable[memoryview]) -> int:
        """Write the parts at the end of the file, and return the offset of the first.

        The file is created on first use. A failure, such as a full disk, raises an `ElmctlError`.
        """
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=cache_folder())  # noqa: SIM115
                    weakref.finalize(self, _close_quietly, self._file)
                offset = self._file.seek(self._file_size)
                self._file.writelines(parts)
                self._file.flush()
            except OSError as error:
                raise cache_write_error(error, self._file_size) from None
            self._file_size = self._file.tell()
            return offset


def _close_quietly(file: IO[bytes]) -> None:
    """Close a file and ignore errors. On a full disk, closing tries the failed write again."""
    with suppress(OSError):
        file.close()


@dataclass(frozen=True, eq=False)
class SpilledArray:
    """A stand-in for an array in the file of a `SpillStore`. Slicing it reads those rows.

    The rows are read and not memory-mapped, because mapped pages count as the process's memory.

    Attributes
    ----------
    store
        The store whose file holds the array.
    offset
        The position of the array's first byte in that file.
    shape, dtype
        The shape and dtype of the whole array.
    """

    store: SpillStore
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, rows: slice) -> Array:
        """Read consecutive rows from the file into a new array. The slice's step is ignored."""
        start, stop, _ = rows.indices(self.shape[0])
        row_shape = self.shape[1:]
        row_bytes = self.dtype.itemsize * prod(row_shape)
        raw = self.store.read(self.offset + start * row_bytes, (stop - start) * row_bytes)
        return raw.view(self.dtype).reshape(stop - start, *row_shape)
