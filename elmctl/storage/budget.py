"""How much memory elmctl may use, and how that is shared out."""

from dataclasses import dataclass
from functools import cache

import psutil

from elmctl.machine import (
    THREAD_ADDRESS_SPACE,
    address_space_limit,
    affordable_threads,
    available_cores,
    memory_quotas,
)

# The default limit is this share of the usable memory. Working in chunks costs so little that
# crowding the machine never pays.
DEFAULT_MEMORY_SHARE = 0.5
# Python takes about this much memory once the libraries are loaded.
PYTHON_BYTES = 130_000_000
# This much of the limit is set aside for Python, and for freed memory that the allocator keeps.
RESERVED_BYTES = 250_000_000
# This much memory for chunks of rows is enough to keep 32 threads busy at 1000 nodes.
MAX_CHUNK_MEMORY = 2_000_000_000
# The default limit is at most this for work that goes through the rows only once.
ONE_PASS_BYTES = 1_000_000_000


@dataclass(frozen=True)
class MemoryBudget:
    """A memory limit, and the parts of it that each use may take. All sizes are in bytes.

    Attributes
    ----------
    limit
        The memory that the whole process should stay within.
    """

    limit: int

    @classmethod
    def from_limit(cls, limit: int | None = None) -> "MemoryBudget":
        """Return a budget of `limit` bytes, or by default of half of the usable memory."""
        return cls(limit or int(DEFAULT_MEMORY_SHARE * usable_memory()))

    @classmethod
    def for_one_pass(cls, limit: int | None = None) -> "MemoryBudget":
        """Return a budget of `limit` bytes for work that goes through the rows only once.

        Such rows gain little from staying in memory, so the default limit is capped at 1 GB.
        """
        return cls(limit or min(cls.from_limit().limit, ONE_PASS_BYTES))

    @property
    def array_bytes(self) -> int:
        """The bytes that are left for arrays after the reserve for Python and its libraries.

        The reserve takes at most half of the limit, so that even a limit that Python alone would
        exceed leaves something.
        """
        return self.limit - min(RESERVED_BYTES, self.limit // 2)

    @property
    def store_bytes(self) -> int:
        """The bytes that one form of the data may keep in memory before it spills to disk.

        The data takes several forms, such as raw text, parsed numbers and encoded rows, of which up
        to three are alive at a time.
        """
        return self.array_bytes // 8

    @property
    def chunk_bytes(self) -> int:
        """The bytes for all the chunks of rows that are being worked on at one time."""
        return min(self.array_bytes // 4, MAX_CHUNK_MEMORY)


@cache
def usable_memory() -> int:
    """Return the bytes of memory that this process could use.

    That is the smallest of the machine's memory, a container's limit, and the address space that
    `ulimit -v` leaves. The result is cached, because the free address space shrinks as the process
    works, and all runs of a sweep should get the same answer.
    """
    limits = [psutil.virtual_memory().total, *memory_quotas()]
    if address_space := address_space_limit():
        threads = 1 + affordable_threads(available_cores())
        # Half of a thread's address space goes to its stack and buffers. The rest is for arrays.
        thread_overhead = THREAD_ADDRESS_SPACE // 2 * threads
        taken = psutil.Process().memory_info().vms + thread_overhead
        limits.append(max(address_space - taken, address_space // 10))
    return min(limit for limit in limits if limit > 0)
