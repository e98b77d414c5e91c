"""Holding BLAS to one thread while elmctl works, and giving the host program its own count back.

The libraries differ in what a limit applies to. MKL, and an OpenBLAS that is built on OpenMP, keep
a count for each thread, so every thread that computes must set its own. The others keep one count
for the process, which calls from several threads must therefore set and restore together.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

import elmctl.engines.routines  # noqa: F401  (threadpoolctl finds only what is loaded)


class _ProcessLimit:
    """The limit on the libraries with one count for the process, which any threads may share.

    The first user to enter sets it, and the last to leave restores the earlier counts. If each did
    so for itself, the second would note the first one's limit as the count to go back to.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._user_count = 0
        self._earlier_counts: list[tuple[LibController, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._user_count == 0:
                shared = [library for library in _libraries() if not _counts_by_thread(library)]
                self._earlier_counts = [(library, _set_count(library, 1)) for library in shared]
            self._user_count += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._user_count -= 1
            if self._user_count == 0:
                for library, count in self._earlier_counts:
                    _set_count(library, count)


_PROCESS_LIMIT = _ProcessLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Run this thread's BLAS calls on one thread inside a `with` block.

    Blocks may be nested, and those of different threads may overlap in any order. A thread that is
    started inside the block must call `limit_blas_in_this_thread`.
    """
    with _PROCESS_LIMIT, ExitStack() as restorations:
        for library, count in limit_blas_in_this_thread():
            restorations.callback(_set_count, library, count)
        yield


def limit_blas_in_this_thread() -> list[tuple[LibController, int]]:
    """Limit the libraries that keep a count for each thread. Return each with its earlier count."""
    return [
        (library, _set_count(library, 1)) for library in _libraries() if _counts_by_thread(library)
    ]


def blas_libraries() -> list[str]:
    """Describe each loaded BLAS library in a few words, such as "openblas 0.3.27 Haswell"."""
    descriptions = []
    for library in _libraries():
        architecture = getattr(library, "architecture", "")
        descriptions.append(f"{library.internal_api} {library.version} {architecture}".strip())
    return sorted(descriptions)


@cache
def _libraries() -> list[LibController]:
    """Return the loaded BLAS libraries. Finding them takes longer than a small step of a run."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _counts_by_thread(library: LibController) -> bool:
    """Whether `_set_count` affects the calling thread alone."""
    if library.internal_api == "openblas":
        return library.threading_layer == "openmp"
    return library.internal_api == "mkl"


def _set_count(library: LibController, count: int) -> int:
    """Set the number of threads that a library uses, and return the value that undoes this."""
    if library.internal_api == "mkl":
        # threadpoolctl sets MKL's count for the process or for the thread, depending on its
        # version. This call also returns 0 if the thread has so far followed the process's count.
        return library.dynlib.MKL_Set_Num_Threads_Local(count)
    earlier_count = library.num_threads
    # threadpoolctl 3.8 ignores `set_num_threads` for OpenBLAS from all threads but the first that
    # called it. The count must be restored by whichever thread finishes last.
    set_count = getattr(library, "_real_set_num_threads", library.set_num_threads)
    set_count(count)
    return earlier_count
