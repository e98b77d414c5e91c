"""A running Dask cluster: giving it work, and reporting its failures in the user's terms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count
from pkgutil import resolve_name
from threading import Event
from time import monotonic, sleep
from typing import Any

from distributed import KilledWorker

from elmctl.errors import ElmctlError, InputError
from elmctl.rows.cluster.task import FINGERPRINT
from elmctl.text import counted, printable

# This is how long to wait for the first worker, or for a new one after all have gone.
WORKER_SECONDS = 30
# This is how long to wait for an answer from the scheduler during the run.
SCHEDULER_SECONDS = 60
# This is how long the download of a finished result may take.
TRANSFER_SECONDS = 600


class Cluster:
    """A connection to a Dask cluster, which fails with a clear message where Dask would hang.

    Parameters
    ----------
    client
        The connected Dask client.
    name
        What messages call the cluster, such as "a local Dask cluster".
    """

    def __init__(self, client: Any, name: str) -> None:
        self._client = client
        self._name = name
        self._send_counter = count()
        # A worker's address stands in this list once for each of its threads.
        self._worker_of_thread: list[str] = []

    @property
    def thread_count(self) -> int:
        """The number of threads that all workers together had when they were last looked up."""
        return len(self._worker_of_thread)

    @property
    def description(self) -> str:
        """A note for the user on the cluster's size and the address of its dashboard."""
        workers = counted(len(set(self._worker_of_thread)), "worker")
        threads = counted(self.thread_count, "thread")
        text = f"using {self._name}: {workers} of {threads} in all"
        # A cluster that was started on this machine has a dashboard only if bokeh is installed.
        is_remote = self._client.cluster is None
        if is_remote or find_spec("bokeh"):
            text += f"; dashboard at {self._client.dashboard_link}"
        return text

    def send(self, value: object) -> tuple[Any, str]:
        """Copy a value to a worker, and return its Dask future and that worker's address.

        The workers take turns, in proportion to their numbers of threads.
        """
        worker = self._worker_of_thread[next(self._send_counter) % self.thread_count]
        self._require_scheduler()
        futures = self._client.scatter([value], workers=[worker], hash=False, timeout=1)
        return futures[0], worker

    def submit(self, function: Callable[..., Any], *futures: Any, near: str) -> Any:
        """Start `function` on the values of these futures, and return the future of its result.

        It runs on the worker with the address `near` if possible, and otherwise on any other.
        """
        self._require_scheduler()
        return self._client.submit(
            function, *futures, pure=False, workers=[near], allow_other_workers=True
        )

    def wait_for(self, future: Any, on_wait: Callable[[], None]) -> Any:
        """Wait until a Dask future is done, and return its value.

        Once a second, this calls `on_wait` and checks that the cluster still has workers. Dask
        itself would wait for ever on a cluster without any.

        Raises
        ------
        ElmctlError
            If the task keeps killing its workers, or the workers or the scheduler are gone.
        """
        done = Event()
        future.add_done_callback(lambda _: done.set())
        while True:
            try:
                # Polling `future.result` with a short timeout would cut off a large transfer.
                if done.wait(1):
                    return future.result(timeout=TRANSFER_SECONDS)
            except KilledWorker:
                raise ElmctlError(
                    f"the workers of {self._name} keep dying on one task. "
                    "See their logs, and give them more memory."
                ) from None
            on_wait()
            self.refresh_workers()

    def refresh_workers(self) -> None:
        """Look up the workers again, since some may have joined or left during the run."""
        self._wait_for_workers(ElmctlError)

    def recover_from_loss(self, give_up: bool) -> None:
        """Find out which workers remain after work was lost, or raise an error if `give_up`."""
        if give_up:
            raise ElmctlError(
                f"{self._name} keeps losing work. See its logs, and check that its workers can "
                "reach each other."
            )
        # Give the scheduler time to notice the loss too.
        sleep(0.2)
        self.refresh_workers()

    def check(self) -> None:
        """Check that the cluster has workers, and that they and its scheduler have our code.

        Raises
        ------
        InputError
            If no worker appears in time, or if elmctl is missing or differs anywhere.
        """
        self._wait_for_workers(InputError)
        for location, fingerprint in self._remote_fingerprints().items():
            # An OSError says only that the worker could not be reached, not that its code differs.
            if not isinstance(fingerprint, OSError) and fingerprint != FINGERPRINT:
                raise InputError(
                    f"{self._name} has no elmctl, or another version of it, on "
                    f"{printable(location)}. Install the same version on the scheduler and all "
                    "workers."
                )

    def _remote_fingerprints(self) -> dict[str, Any]:
        """Ask every worker and the scheduler for the hash of its copy of elmctl's code.

        The result maps each one's name to its hash, or to the exception that the question raised.
        """
        # The standard library looks the name up, so that a machine without elmctl can be asked too.
        name = "elmctl.rows.cluster.task:FINGERPRINT"
        with self._scheduler_call():
            fingerprints: dict[str, Any] = self._client.run(resolve_name, name, on_error="return")
            try:
                fingerprints["its scheduler"] = self._client.run_on_scheduler(resolve_name, name)
            except (ImportError, AttributeError) as error:
                fingerprints["its scheduler"] = error
        return fingerprints

    def _wait_for_workers(self, error_type: type[ElmctlError]) -> None:
        """Wait until the cluster has a worker, and record the threads of all its workers.

        If none appears within `WORKER_SECONDS`, raise an error of this type.
        """
        deadline = monotonic() + WORKER_SECONDS
        while True:
            with self._scheduler_call():
                thread_counts = self._client.nthreads(callback_timeout=SCHEDULER_SECONDS)
            if thread_counts:
                self._worker_of_thread = _interleave_workers(thread_counts)
                return
            if monotonic() > deadline:
                address = printable(self._client.scheduler.address)
                raise error_type(
                    f"{self._name} has had no worker for {WORKER_SECONDS} seconds. "
                    f"Start one with `dask worker {address}`."
                )
            sleep(0.1)

    def _require_scheduler(self) -> None:
        """Raise an error for the user if the client is no longer connected to the scheduler."""
        if self._client.status != "running":
            raise self._scheduler_lost_error()

    @contextmanager
    def _scheduler_call(self) -> Iterator[None]:
        """Wrap a call to the scheduler, so that a broken connection gives an error for the user."""
        self._require_scheduler()
        try:
            yield
        except (OSError, RuntimeError):
            raise self._scheduler_lost_error() from None

    def _scheduler_lost_error(self) -> ElmctlError:
        return ElmctlError(
            f"lost the scheduler of {self._name}. Start it again, and go on with --resume."
        )


def _interleave_workers(thread_counts: dict[str, int]) -> list[str]:
    """List each worker's address once for each of its threads, with the workers taking turns.

    For example, {"a": 3, "b": 1} gives ["a", "b", "a", "a"].
    """
    addresses = []
    for turn in range(max(thread_counts.values())):
        addresses += [worker for worker, threads in thread_counts.items() if turn < threads]
    return addresses
