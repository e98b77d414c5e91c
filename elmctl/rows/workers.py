"""The threads that do the numerical work, each with single-threaded BLAS.

numpy and scipy each ship an OpenBLAS whose idle threads spin, so that the two starve each other,
and both collapse when another process takes a core. A plain pool over many small tasks does not.
"""

from collections.abc import Callable, Sequence
from typing import Self

from elmctl.rows.blas_threads import limit_blas_in_this_thread, single_threaded_blas
from elmctl.rows.passes import PassRunner
from elmctl.rows.rowset import Rows
from elmctl.storage.allocator import limit_malloc_arenas
from elmctl.threads import Threads


class Workers(Threads):
    """A thread pool that limits BLAS to one thread for as long as its `with` block lasts.

    Attributes
    ----------
    send_to_cluster
        If the run uses a cluster, a function that takes groups of rows and returns an object that
        runs passes over them there.
    pass_count
        The number of passes so far that had to recompute hidden outputs.
    """

    send_to_cluster: Callable[[Sequence[Rows]], PassRunner] | None = None
    pass_count = 0

    def __enter__(self) -> Self:
        limit_malloc_arenas()
        super().__enter__()
        self._settings.enter_context(single_threaded_blas())
        return self

    @staticmethod
    def _prepare_thread() -> None:
        Threads._prepare_thread()
        limit_blas_in_this_thread()
