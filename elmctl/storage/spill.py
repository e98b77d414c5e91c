"""A place for things that are written once and read later."""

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
from elmctl.text import byte_size, printable

Thing = TypeVar("Thing")
Page: TypeAlias = "Array | FiledArray"

_ON_DISK = "/var/tmp"


@cache
def _memory_mounts() -> frozenset[str]:
    return frozenset(p.mountpoint for p in psutil.disk_partitions(all=True) if p.fstype == "tmpfs")


def cache_folder() -> str:
    """The temporary folder, unless that is the system's own and lives in memory."""
    folder = tempfile.gettempdir()
    in_memory = not os.environ.get("TMPDIR") and folder in _memory_mounts()
    return _ON_DISK if in_memory and os.access(_ON_DISK, os.W_OK) else folder


def cache_failure(error: OSError, size: int) -> ElmctlError:
    return ElmctlError(
        f"{printable(cache_folder())}: cannot write the temporary cache of the data "
        f"past {byte_size(size)} ({error.strerror}). "
        "Point TMPDIR at a folder with more room, or raise compute.memory_limit."
    )


class SpillStore:
    """Holds `allowance` bytes in memory, and the rest in a file.

    The file has no name, so the system removes it however the process ends. It goes as soon as
    nothing that was put there is in use.
    """

    def __init__(self, allowance: float, expected: float = 0) -> None:
        """With more than the allowance `expected`, filling memory first would gain nothing."""
        self._left = allowance if expected <= allowance else 0
        self._file: IO[bytes] | None = None
        self._lock = Lock()
        self._end = 0

    def put(self, array: Array) -> Page:
        return self.put_alike([array])(0)

    def put_alike(self, arrays: Sequence[Array]) -> Callable[[int], Page]:
        """Arrays of one shape and type. The function gives each by its place."""
        size, shape, dtype = arrays[0].nbytes, arrays[0].shape, arrays[0].dtype
        if self._admits(size * len(arrays)):
            return arrays.__getitem__
        offset = self._write(
            np.ascontiguousarray(a).reshape(-1).view(np.uint8).data for a in arrays
        )
        return lambda place: FiledArray(self, offset + place * size, shape, dtype)

    def keep(self, thing: Thing, size: int) -> Callable[[], Thing]:
        """A function that brings the thing back. `size` is about what it takes in memory."""
        if self._admits(size):
            return lambda: thing
        pickled = pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
        offset, length = self._write([memoryview(pickled)]), len(pickled)
        return lambda: pickle.loads(self.read(offset, length).data)  # no one else can write here

    def read(self, offset: int, length: int) -> Array:
        into = np.empty(length, np.uint8)
        with self._lock:
            file: Any = self._file
            file.seek(offset)
            file.readinto(into)
        return into

    def _admits(self, size: int) -> bool:
        with self._lock:
            self._left -= size
            return self._left >= 0

    def _write(self, parts: Iterable[memoryview]) -> int:
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=cache_folder())  # noqa: SIM115
                    weakref.finalize(self, _discard, self._file)
                offset = self._file.seek(self._end)
                self._file.writelines(parts)
                self._file.flush()
            except OSError as error:
                raise cache_failure(error, self._end) from None
            self._end = self._file.tell()
            return offset


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()


@dataclass(frozen=True, eq=False)
class FiledArray:
    """Read, not mapped: mapped pages would count as the process's memory."""

    store: SpillStore
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        row_bytes = self.dtype.itemsize * prod(self.shape[1:])
        raw = self.store.read(self.offset + start * row_bytes, (stop - start) * row_bytes)
        return raw.view(self.dtype).reshape(stop - start, *self.shape[1:])
