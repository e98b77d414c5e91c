"""Starting a Dask cluster on this machine, or joining one."""

import asyncio
import logging
import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory
from typing import Any

import dask.config
from distributed import Client, LocalCluster, Security, rpc

from elmctl.errors import ElmctlError, InputError
from elmctl.rows.cluster.client import Cluster
from elmctl.storage.spill import cache_folder
from elmctl.text import printable

LOOPBACK = "127.0.0.1"
# A running scheduler must answer within this time. One that was just started here gets longer.
CONNECT_SECONDS = 5
LOCAL_CONNECT_SECONDS = 60
# Dask restarts a worker that passes its memory limit, so the limit is never set below this.
MIN_WORKER_BYTES = 1_000_000_000
DASK_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "bokeh")


@contextmanager
def connect_to_cluster(scheduler: str | None, threads: int, memory_limit: int) -> Iterator[Cluster]:
    """Connect to a Dask cluster for the length of a `with` block.

    Parameters
    ----------
    scheduler
        The address of a running scheduler. If it is None, a cluster is started on this machine,
        and shut down at the end.
    threads
        The number of single-threaded worker processes in a cluster on this machine.
    memory_limit
        The bytes that those processes share.

    Raises
    ------
    InputError
        If the cluster cannot be reached, has no workers, or has another version of elmctl.
    ElmctlError
        If a cluster cannot be started on this machine.
    """
    with ExitStack() as stack:
        stack.enter_context(_dask_logs_silenced())
        if scheduler is None:
            name = "a local Dask cluster"
            target = _start_local_cluster(threads, memory_limit, stack)
        else:
            name = f"the Dask cluster at {printable(scheduler)}"
            target = scheduler
            problem = _probe_scheduler(scheduler)
            if problem:
                raise InputError(
                    f"compute.scheduler: cannot reach {name} ({problem}). Check the address that "
                    "`dask scheduler` prints, or leave the key out to use this machine."
                )
        client = _open_client(target, name, CONNECT_SECONDS if scheduler else LOCAL_CONNECT_SECONDS)
        stack.callback(_close_quietly, client)
        cluster = Cluster(client, name)
        cluster.check()
        yield cluster


def _open_client(target: Any, name: str, timeout_seconds: float) -> Any:
    """Return a Dask client for `target`, which is a scheduler's address or a `LocalCluster`.

    A failure is raised as an `InputError` that calls the cluster by `name`.
    """
    try:
        with warnings.catch_warnings():
            # Dask warns of any library whose version differs. `Cluster.check` tests the one that
            # matters, which is elmctl's.
            warnings.simplefilter("ignore")
            return Client(target, timeout=timeout_seconds, set_as_default=False)
    except (OSError, RuntimeError, ImportError) as error:
        raise InputError(
            f"cannot join {name} ({printable(str(error))}). "
            "Check that it has the same version of Dask."
        ) from None


def _probe_scheduler(address: str) -> str | None:
    """Return None if a Dask scheduler answers at this address, and otherwise what is wrong.

    This comes before connecting, because Dask's client would wait for ever on a port that accepts
    the connection and then says nothing.
    """

    async def ask_identity() -> Any:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
            return await peer.identity()

    try:
        # This needs a thread of its own, since in a notebook this one already has an event loop.
        with ThreadPoolExecutor(1) as thread:
            question = asyncio.wait_for(ask_identity(), CONNECT_SECONDS)
            identity = thread.submit(asyncio.run, question).result()
        return None if identity["type"] == "Scheduler" else "this is a worker's address"
    except OSError:
        return f"no Dask scheduler answered in {CONNECT_SECONDS} seconds"
    except Exception:  # Another kind of server may answer anything, and so cause any error.
        problem = "what answers there is no Dask scheduler"
        if address.startswith("tls"):
            problem += ", or Dask's configuration lacks its certificates"
        return problem


def _start_local_cluster(threads: int, memory_limit: int, stack: ExitStack) -> Any:
    """Start a Dask cluster with `threads` worker processes, which only this machine can reach.

    The workers share `memory_limit` bytes. Closing `stack` shuts the cluster down and removes its
    temporary folder.
    """
    folder = stack.enter_context(
        TemporaryDirectory(prefix="elmctl-", dir=cache_folder(), ignore_cleanup_errors=True)
    )
    stack.enter_context(dask.config.set({"temporary-directory": folder}))
    try:
        with _ctrl_c_blocked():
            # Each address is spelt out, because Dask's defaults listen on every interface.
            cluster = LocalCluster(
                n_workers=threads,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                scheduler_port=0,
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=f"{LOOPBACK}:0",
                memory_limit=max(MIN_WORKER_BYTES, memory_limit // threads),
                silence_logs=logging.CRITICAL,
            )
            stack.callback(_close_quietly, cluster)
    except (OSError, RuntimeError) as error:
        raise ElmctlError(
            f"cannot start a local Dask cluster ({printable(str(error))}). In a script, start the "
            'run under `if __name__ == "__main__":`; or use compute.backend: local.'
        ) from None
    return cluster


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block the Ctrl-C signal inside a `with` block, on systems that can.

    Worker processes that start inside the block inherit this for good. Otherwise each of them
    would print a traceback when the user interrupts the run.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting the resource tracker unblocks the signal, so that has to happen first.
    resource_tracker.ensure_running()
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def _close_quietly(client_or_cluster: Any) -> None:
    """Close a Dask client or cluster and ignore any failure, since the results are still valid."""
    with suppress(OSError, RuntimeError):
        client_or_cluster.close(timeout=2 * CONNECT_SECONDS)


@contextmanager
def _dask_logs_silenced() -> Iterator[None]:
    """Turn off the logging of Dask and its web server inside a `with` block.

    Dask logs tracebacks for lost workers, from which it or elmctl then recovers.
    """
    loggers = [logging.getLogger(name) for name in DASK_LOGGERS]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
