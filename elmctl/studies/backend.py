"""The threads of a run, and its cluster if the config asks for one."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from elmctl.config.schema import Compute
from elmctl.extras import require_extra
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget


def require_backend(compute: Compute) -> None:
    if compute.uses_dask:
        require_extra("dask", "distributed", "a cluster")


@contextmanager
def workers_for(
    compute: Compute, threads: int | None, note: Callable[[str], None]
) -> Iterator[Workers]:
    """The workers that a config asks for. A wrong address fails here, before data is read."""
    require_backend(compute)
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(threads))
        if compute.uses_dask:
            from elmctl.rows.cluster.connect import connected
            from elmctl.rows.cluster.shards import ClusterRows

            limit = Budget.of(compute.memory_limit).limit
            cluster = stack.enter_context(connected(compute.scheduler, workers.threads, limit))
            workers.cluster = partial(ClusterRows, cluster=cluster)
            note(cluster.description)
        yield workers
