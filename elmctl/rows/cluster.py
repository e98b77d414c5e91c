"""A Dask cluster: starting or joining one, and its failures in the user's terms."""

import asyncio
import logging
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from itertools import count
from multiprocessing import resource_tracker
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from threading import Event
from time import monotonic, sleep
from typing import Any

import dask.config
from distributed import Client, KilledWorker, LocalCluster, Security, rpc

from elmctl.errors import ElmctlError, InputError
from elmctl.rows.rowset import Rows
from elmctl.rows.shards import FINGERPRINT, ClusterRows
from elmctl.storage.shelf import cache_folder
from elmctl.text import counted, printable

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 5
WORKER_SECONDS = 30  # to wait for the first worker, or for one after all have gone
SCHEDULER_SECONDS = 60  # for an answer during the run
TRANSFER_SECONDS = 600
LEAST_WORKER_BYTES = 1_000_000_000  # Dask restarts a worker that passes its limit


class Cluster:
    def __init__(self, client: Any, name: str) -> None:
        self._client, self._name = client, name
        self._turns = count()
        self.threads: list[str] = []  # the worker of each

    @property
    def description(self) -> str:
        workers = (
            f"{counted(len(set(self.threads)), 'worker')} of "
            f"{counted(len(self.threads), 'thread')} in all"
        )
        shown = self._client.cluster is None or find_spec("bokeh")
        dashboard = f"; dashboard at {self._client.dashboard_link}" * bool(shown)
        return f"using {self._name}: {workers}{dashboard}"

    def holding(self, sets: Sequence[Rows]) -> ClusterRows:
        return ClusterRows(sets, self)

    def send(self, thing: object) -> tuple[Any, str]:
        """Its future, and the worker that has it. Workers take turns by their threads."""
        worker = self.threads[next(self._turns) % len(self.threads)]
        self._require_scheduler()
        return self._client.scatter([thing], workers=[worker], hash=False, timeout=1)[0], worker

    def submit(self, function: Callable[..., Any], *futures: Any, near: str) -> Any:
        self._require_scheduler()
        return self._client.submit(
            function, *futures, pure=False, workers=[near], allow_other_workers=True
        )

    def result(self, future: Any, on_wait: Callable[[], None]) -> Any:
        """Dask itself would wait for ever on a cluster without workers."""
        done = Event()
        future.add_done_callback(lambda _: done.set())
        while True:
            try:
                if done.wait(1):  # a short timeout on `result` would cut off a large transfer
                    return future.result(timeout=TRANSFER_SECONDS)
            except KilledWorker:
                raise ElmctlError(
                    f"the workers of {self._name} keep dying on one task. "
                    "See their logs, and give them more memory."
                ) from None
            on_wait()
            self._find_workers(ElmctlError)

    def regroup(self, give_up: bool) -> None:
        """After a loss."""
        if give_up:
            raise ElmctlError(
                f"{self._name} keeps losing work. See its logs, and check that its workers can "
                "reach each other."
            )
        sleep(0.2)  # for the scheduler to notice it too
        self._find_workers(ElmctlError)

    def check(self) -> None:
        """That there are workers, and that they and the scheduler can run our code."""
        self._find_workers(InputError)
        question = resolve_name, "elmctl.rows.shards:FINGERPRINT"  # Python alone can ask that
        with self._scheduler_call():
            found = self._client.run(*question, on_error="return")
            try:
                found["its scheduler"] = self._client.run_on_scheduler(*question)
            except (ImportError, AttributeError) as error:
                found["its scheduler"] = error
        for place, theirs in found.items():
            if not isinstance(theirs, OSError) and theirs != FINGERPRINT:
                raise InputError(
                    f"{self._name} has no elmctl, or another version of it, on "
                    f"{printable(place)}. Install the same version on the scheduler and all "
                    "workers."
                )

    def _find_workers(self, failure: type[ElmctlError]) -> None:
        deadline = monotonic() + WORKER_SECONDS
        while True:
            with self._scheduler_call():
                threads = self._client.nthreads(callback_timeout=SCHEDULER_SECONDS)
            if threads:
                self.threads = [
                    w
                    for turn in range(max(threads.values()))
                    for w, n in threads.items()
                    if turn < n
                ]
                return
            if monotonic() > deadline:
                address = printable(self._client.scheduler.address)
                raise failure(
                    f"{self._name} has had no worker for {WORKER_SECONDS} seconds. "
                    f"Start one with `dask worker {address}`."
                )
            sleep(0.1)

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    @contextmanager
    def _scheduler_call(self) -> Iterator[None]:
        self._require_scheduler()
        try:
            yield
        except (OSError, RuntimeError):
            raise self._lost() from None

    def _lost(self) -> ElmctlError:
        return ElmctlError(
            f"lost the scheduler of {self._name}. Start it again, and go on with --resume."
        )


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
        tls = ", or Dask's configuration lacks its certificates" * address.startswith("tls")
        return f"what answers there is no Dask scheduler{tls}"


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
