"""How much memory there is, and how it is shared out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

from elmctl.threads import available_cores

SAFE_SHARE = 0.5  # working in chunks costs so little that crowding the machine never pays
PYTHON_BYTES = 130_000_000  # with the libraries
RESERVE = 250_000_000  # for that, and for freed memory that the allocator holds on to
LARGEST_CHUNKS = 2_000_000_000  # enough to keep 32 threads busy at 1000 nodes
THREAD_ADDRESSES = 75_000_000  # a stack, and a buffer in each OpenBLAS
ONE_PASS_BYTES = 1_000_000_000

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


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
    limits = [psutil.virtual_memory().total]
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    if addresses := address_limit():
        taken = psutil.Process().memory_info().vms + THREAD_ADDRESSES * (1 + available_cores())
        limits.append(max(addresses - taken, addresses // 10))
    return min(limit for limit in limits if limit > 0)


def address_limit() -> int:
    """That of `ulimit -v`, or 0."""
    return (
        max(0, psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) if hasattr(psutil, "RLIMIT_AS") else 0
    )


def _cgroup_limit_files() -> Iterator[Path]:
    """Of this process's group and all above it: systemd and Slurm limit a group below the root."""
    versions = {
        "": (_CGROUPS, "memory.max"),
        "memory": (_CGROUPS / "memory", "memory.limit_in_bytes"),
    }
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller in versions:
                root, name = versions[controller]
                own = Path(group.lstrip("/"))
                yield from (root / folder / name for folder in (own, *own.parents))
