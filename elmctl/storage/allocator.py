"""Two requests to glibc's allocator. With any other they do nothing."""

import ctypes
from contextlib import suppress
from functools import cache

from elmctl.machine import address_limit

M_ARENA_MAX = -8


def _call(function: str, *arguments: int) -> None:
    with suppress(OSError, AttributeError, TypeError):
        getattr(ctypes.CDLL(None), function)(*arguments)


@cache
def spare_addresses() -> None:
    """Under `ulimit -v`, do not reserve 64 MB for each thread.

    OpenBLAS tries for ever, and deaf to Ctrl-C, when no addresses are left for its buffer.
    """
    if address_limit():
        _call("mallopt", M_ARENA_MAX, 1)


def return_freed_memory() -> None:
    """What the reader's threads have freed would else count against the limit for the whole run."""
    _call("malloc_trim", 0)
