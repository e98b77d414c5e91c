"""How much memory there is, and how it is shared out."""

from dataclasses import dataclass
from functools import cache

import psutil

from elmctl.machine import (
    THREAD_ADDRESSES,
    address_limit,
    affordable_threads,
    available_cores,
    memory_quotas,
)

SAFE_SHARE = 0.5  # working in chunks costs so little that crowding the machine never pays
PYTHON_BYTES = 130_000_000  # with the libraries
RESERVE = 250_000_000  # for that, and for freed memory that the allocator holds on to
LARGEST_CHUNKS = 2_000_000_000  # enough to keep 32 threads busy at 1000 nodes
ONE_PASS_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Budget:
    """In bytes."""

    limit: int

    @classmethod
    def of(cls, stated: int | None = None) -> "Budget":
        return cls(stated or int(SAFE_SHARE * usable_memory()))

    @classmethod
    def for_one_pass(cls, stated: int | None = None) -> "Budget":
        """Rows that are used once gain little from staying in memory."""
        return cls(stated or min(cls.of().limit, ONE_PASS_BYTES))

    @property
    def room(self) -> int:
        """For arrays. A limit that Python alone would pass still leaves some."""
        return self.limit - min(RESERVE, self.limit // 2)

    @property
    def store(self) -> int:
        """For each form that the data takes. Up to three are alive at a time."""
        return self.room // 8

    @property
    def chunks(self) -> int:
        """For the rows that are in work."""
        return min(self.room // 4, LARGEST_CHUNKS)


@cache
def usable_memory() -> int:
    """The least of the machine's memory, a container's limit and what `ulimit -v` leaves.

    Asked once, since the last shrinks as we work, and the runs of a sweep share one reading.
    """
    limits = [psutil.virtual_memory().total, *memory_quotas()]
    if addresses := address_limit():
        threads = 1 + affordable_threads(available_cores())
        taken = psutil.Process().memory_info().vms + THREAD_ADDRESSES // 2 * threads
        limits.append(max(addresses - taken, addresses // 10))
    return min(limit for limit in limits if limit > 0)
