"""Two requests to glibc's memory allocator. With any other allocator they do nothing."""

import ctypes
from contextlib import suppress
from functools import cache

from elmctl.machine import address_space_limit

# This option of `mallopt`, from glibc's malloc.h, limits the number of memory arenas.
M_ARENA_MAX = -8


def _call_c_library(function_name: str, *arguments: int) -> None:
    """Call a function of the C library, or do nothing if this platform does not have it."""
    with suppress(OSError, AttributeError, TypeError):
        function = getattr(ctypes.CDLL(None), function_name)
        function(*arguments)


@cache
def limit_malloc_arenas() -> None:
    """Make all threads share one malloc arena if `ulimit -v` limits the address space.

    By default glibc reserves 64 MB of addresses for each thread. That can leave none for the buffer
    of OpenBLAS, which then retries for ever and ignores Ctrl-C. Only the first call has an effect.
    """
    if address_space_limit():
        _call_c_library("mallopt", M_ARENA_MAX, 1)


def return_freed_memory() -> None:
    """Ask the allocator to hand memory that has been freed back to the operating system.

    Without this, the memory that the threads used to read the data would count against the memory
    limit for the whole run.
    """
    _call_c_library("malloc_trim", 0)
