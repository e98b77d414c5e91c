"""Starts the threads of a run, and connects to a Dask cluster if the config asks for one."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from elmctl.config.schema import Compute
from elmctl.extras import require_extra
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget


def require_backend(compute: Compute) -> None:
    """Refuse a config that asks for a cluster if the optional Dask package is not installed."""
    if compute.uses_dask:
        require_extra("dask", "distributed", "a cluster")


@contextmanager
def start_workers(
    compute: Compute, threads: int | None, note: Callable[[str], None]
) -> Iterator[Workers]:
    """Provide the threads, and any cluster, that do a run's work within a `with` block.

    The cluster is reached at once, so that a wrong address fails before any data is read.

    Parameters
    ----------
    compute
        The `compute` section of the config.
    threads
        The number of threads on this machine, or None for the default.
    note
        Is called with a line for the user that describes the cluster, if there is one.
    """
    require_backend(compute)
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(threads))
        if compute.uses_dask:
            # These modules need Dask, which is optional.
            from elmctl.rows.cluster.connect import connect_to_cluster
            from elmctl.rows.cluster.shards import ClusterRows

            byte_limit = MemoryBudget.from_limit(compute.memory_limit).limit
            cluster = stack.enter_context(
                connect_to_cluster(compute.scheduler, workers.thread_count, byte_limit)
            )
            workers.send_to_cluster = partial(ClusterRows, cluster=cluster)
            note(cluster.description)
        yield workers
