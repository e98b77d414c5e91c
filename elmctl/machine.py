"""What this process may use of the machine. Nothing here needs numpy, which may not even load."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from elmctl.errors import InputError
from elmctl.text import byte_size

# Under `ulimit -v`. OpenBLAS tries for ever, and deaf to signals, when it finds no addresses.
LEAST_ADDRESSES = 600_000_000  # for the libraries, and the buffers of one thread
THREAD_ADDRESSES = 150_000_000  # a stack, a buffer in each OpenBLAS, and as much again to work in

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


@cache
def available_cores() -> int:
    """The least of the cores that the process may run on, and a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([cores or 1, *map(math.ceil, _cpu_quotas())]))


def affordable_threads(wanted: int) -> int:
    """As many of them as `ulimit -v` has addresses for."""
    if limit := address_limit():
        return max(1, min(wanted, 1 + (limit - LEAST_ADDRESSES) // THREAD_ADDRESSES))
    return wanted


def address_limit() -> int:
    """That of `ulimit -v`, or 0."""
    if sys.platform == "win32":
        return 0
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return 0 if limit == resource.RLIM_INFINITY else limit


def require_addresses() -> None:
    if 0 < (limit := address_limit()) < LEAST_ADDRESSES:
        raise InputError(
            f"ulimit -v allows {byte_size(limit)} of addresses, and the numerical libraries need "
            f"{byte_size(LEAST_ADDRESSES)}, though they use far less memory. Raise it to "
            f"{-(-LEAST_ADDRESSES // 1024)} or more, and bound the memory with "
            "compute.memory_limit."
        )


def memory_quotas() -> Iterator[int]:
    """Of a container or a job, in bytes."""
    for folder in _cgroups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((folder / name).read_text())


def _cpu_quotas() -> Iterator[float]:
    """In cores."""
    for folder in _cgroups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    yield quota / period


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's group and all above it: systemd and Slurm limit a group below the root."""
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root = _CGROUPS / controller if controllers else _CGROUPS  # version 1, or 2
                own = Path(group.lstrip("/"))
                yield from (root / folder for folder in (own, *own.parents))
