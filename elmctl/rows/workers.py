"""The threads that do the numerical work, each with single-threaded BLAS.

numpy and scipy each ship an OpenBLAS whose idle threads spin, so that the two starve each other,
and both collapse when another process takes a core. A plain pool over many small tasks does not.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Self

from threadpoolctl import ThreadpoolController

import elmctl.engines.routines  # noqa: F401  (threadpoolctl limits only what is loaded)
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
        self._settings.enter_context(_threadpool_controller().limit(limits=1, user_api="blas"))
        return self


@cache
def _threadpool_controller() -> ThreadpoolController:
    """Return the controller of the loaded BLAS libraries.

    It is cached, because finding the libraries takes longer than a small step of a run.
    """
    return ThreadpoolController()


def blas_libraries() -> list[str]:
    """Describe each loaded BLAS library in a few words, such as "openblas 0.3.27 Haswell"."""
    descriptions = []
    for library in _threadpool_controller().select(user_api="blas").info():
        architecture = library.get("architecture", "")
        descriptions.append(
            f"{library['internal_api']} {library['version']} {architecture}".strip()
        )
    return sorted(descriptions)
