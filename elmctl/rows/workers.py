"""The threads that do the work, each with single-threaded BLAS.

numpy and scipy each ship an OpenBLAS whose idle threads spin, so that the two starve each other,
and both collapse when another process takes a core. A plain pool over many small tasks does not.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Self

from threadpoolctl import ThreadpoolController

import elmctl.engines.routines  # noqa: F401  (threadpoolctl limits only what is loaded)
from elmctl.rows.passes import RowPlace
from elmctl.rows.rowset import Rows
from elmctl.storage.allocator import spare_addresses
from elmctl.threads import Threads


class Workers(Threads):
    cluster: Callable[[Sequence[Rows]], RowPlace] | None = None  # gives rows to a cluster
    passes = 0  # so far, over rows whose hidden outputs are not kept

    def __enter__(self) -> Self:
        spare_addresses()
        super().__enter__()
        self._settings.enter_context(_libraries().limit(limits=1, user_api="blas"))
        return self


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small step does."""
    return ThreadpoolController()


def blas_libraries() -> list[str]:
    found = _libraries().select(user_api="blas").info()
    return sorted(
        f"{x['internal_api']} {x['version']} {x.get('architecture', '')}".strip() for x in found
    )
