"""The cores, memory and address space that this process may use.

This module must not import numpy, which may not even load under a tight `ulimit -v`.
"""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from elmctl.errors import InputError
from elmctl.text import format_bytes

# The next two sizes matter under `ulimit -v`. When OpenBLAS runs out of address space, it retries
# for ever and ignores signals, so the shortage has to be foreseen.
# The libraries and the buffers of one thread need this many bytes of address space.
MIN_ADDRESS_SPACE = 600_000_000
# Each further thread needs this many bytes: a stack, a buffer in numpy's and in scipy's OpenBLAS,
# and as much again to work in.
THREAD_ADDRESS_SPACE = 150_000_000

# Linux mounts its control groups in this folder.
_CGROUPS = Path("/sys/fs/cgroup")
# This file lists the control groups to which the process belongs.
_OWN_CGROUPS = Path("/proc/self/cgroup")


@cache
def available_cores() -> int:
    """Return the number of cores that this process can use, which is at least 1.

    That is the number of cores on which it may run, or a container's CPU quota, rounded up, if that
    is smaller.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [math.ceil(quota) for quota in _cpu_quotas()]
    return max(1, min([cores or 1, *quotas]))


def affordable_threads(wanted: int) -> int:
    """Return `wanted`, or fewer threads (at least 1) if `ulimit -v` has no space for so many."""
    limit = address_space_limit()
    if not limit:
        return wanted
    further_threads = (limit - MIN_ADDRESS_SPACE) // THREAD_ADDRESS_SPACE
    return max(1, min(wanted, 1 + further_threads))


def address_space_limit() -> int:
    """Return the limit on address space (`ulimit -v`) in bytes, or 0 if there is none."""
    if sys.platform == "win32":
        return 0
    import resource

    soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return 0 if soft_limit == resource.RLIM_INFINITY else soft_limit


def require_address_space() -> None:
    """Check that `ulimit -v` leaves enough address space to load the numerical libraries.

    Raises
    ------
    InputError
        If the limit is too low. The message gives a value that is high enough.
    """
    limit = address_space_limit()
    if 0 < limit < MIN_ADDRESS_SPACE:
        needed_kibibytes = math.ceil(MIN_ADDRESS_SPACE / 1024)
        raise InputError(
            f"ulimit -v allows {format_bytes(limit)} of addresses, and the numerical libraries "
            f"need {format_bytes(MIN_ADDRESS_SPACE)}, though they use far less memory. Raise it to "
            f"{needed_kibibytes} or more, and bound the memory with compute.memory_limit."
        )


def memory_quotas() -> Iterator[int]:
    """Yield each memory limit, in bytes, that a container or a batch job puts on this process."""
    for folder in _cgroup_folders("memory"):
        # The first name belongs to version 2 of the control groups, and the second to version 1.
        for file_name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((folder / file_name).read_text())


def _cpu_quotas() -> Iterator[float]:
    """Yield each CPU limit, in cores, that a container or a batch job puts on this process."""
    for folder in _cgroup_folders("cpu"):
        # Version 2 of the control groups has the quota and its period in one file, and version 1 in
        # two. Where there is no limit, the quota is "max" or -1.
        for file_names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                content = " ".join((folder / name).read_text() for name in file_names)
                quota, period = map(int, content.split())
                if quota > 0 and period > 0:
                    yield quota / period


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's Linux control group, and those of all its ancestors.

    `controller` is "cpu" or "memory". A limit may be set at any level: systemd and Slurm limit a
    group below the root. On a system without control groups, nothing is yielded.
    """
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group_name = line.split(":", 2)
            if not controllers:  # Version 2 has one hierarchy for all controllers.
                root = _CGROUPS
            elif controller in controllers.split(","):
                root = _CGROUPS / controller
            else:
                continue
            group = Path(group_name.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / folder
