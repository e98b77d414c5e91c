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
CONNECT_SECONDS = 5
LEAST_WORKER_BYTES = 1_000_000_000  # Dask restarts a worker that passes its limit


@contextmanager
def connected(scheduler: str | None, threads: int, memory_limit: int) -> Iterator[Cluster]:
    """Without a `scheduler`, a cluster on this machine with a process for each of the `threads`."""
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if scheduler is None:
            place, name = _start(threads, memory_limit, stack), "a local Dask cluster"
        else:
            place, name = scheduler, f"the Dask cluster at {printable(scheduler)}"
            if fault := _fault_at(scheduler):
                raise InputError(
                    f"compute.scheduler: cannot reach {name} ({fault}). Check the address that "
                    "`dask scheduler` prints, or leave the key out to use this machine."
                )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of versions; `check` tests the one that counts
                client = Client(
                    place, timeout=CONNECT_SECONDS if scheduler else 60, set_as_default=False
                )
        except (OSError, RuntimeError, ImportError) as error:
            raise InputError(
                f"cannot join {name} ({printable(str(error))}). "
                "Check that it has the same version of Dask."
            ) from None
        stack.callback(_close, client)
        cluster = Cluster(client, name)
        cluster.check()
        yield cluster


def _fault_at(address: str) -> str | None:
    """Dask's client would wait for ever on a port that accepts and then says nothing."""

    async def ask() -> Any:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
            return await peer.identity()

    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop already
            answer = thread.submit(asyncio.run, asyncio.wait_for(ask(), CONNECT_SECONDS)).result()
        return None if answer["type"] == "Scheduler" else "this is a worker's address"
    except OSError:
        return f"no Dask scheduler answered in {CONNECT_SECONDS} seconds"
    except Exception:  # whatever is there may say anything
        fault = "what answers there is no Dask scheduler"
        if address.startswith("tls"):
            fault += ", or Dask's configuration lacks its certificates"
        return fault


def _start(threads: int, memory_limit: int, stack: ExitStack) -> Any:
    folder = stack.enter_context(
        TemporaryDirectory(prefix="elmctl-", dir=cache_folder(), ignore_cleanup_errors=True)
    )
    stack.enter_context(dask.config.set({"temporary-directory": folder}))
    try:
        with _deaf_to_ctrl_c():
            # Each address is spelt out: Dask's defaults listen on every interface.
            cluster = LocalCluster(
                n_workers=threads,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                scheduler_port=0,
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=f"{LOOPBACK}:0",
                memory_limit=max(LEAST_WORKER_BYTES, memory_limit // threads),
                silence_logs=logging.CRITICAL,
            )
            stack.callback(_close, cluster)
    except (OSError, RuntimeError) as error:
        raise ElmctlError(
            f"cannot start a local Dask cluster ({printable(str(error))}). In a script, start the "
            'run under `if __name__ == "__main__":`; or use compute.backend: local.'
        ) from None
    return cluster


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers started here inherit that. Else the terminal's signal gets a traceback from each."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _close(part: Any) -> None:
    with suppress(OSError, RuntimeError):  # the results stand, however the cluster ends
        part.close(timeout=2 * CONNECT_SECONDS)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for losses that it, or we, then mend."""
    loggers = [
        logging.getLogger(name)
        for name in ("distributed", "distributed.client", "tornado", "tornado.application", "bokeh")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
