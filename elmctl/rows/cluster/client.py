"""A running Dask cluster: giving it work, and its failures in the user's terms."""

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

WORKER_SECONDS = 30  # to wait for the first worker, or for one after all have gone
SCHEDULER_SECONDS = 60  # for an answer during the run
TRANSFER_SECONDS = 600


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
        dashboard = f"; dashboard at {self._client.dashboard_link}" if shown else ""
        return f"using {self._name}: {workers}{dashboard}"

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
            self.recount()

    def recount(self) -> None:
        """Workers may have joined."""
        self._find_workers(ElmctlError)

    def regroup(self, give_up: bool) -> None:
        """After a loss."""
        if give_up:
            raise ElmctlError(
                f"{self._name} keeps losing work. See its logs, and check that its workers can "
                "reach each other."
            )
        sleep(0.2)  # for the scheduler to notice it too
        self.recount()

    def check(self) -> None:
        """That there are workers, and that they and the scheduler can run our code."""
        self._find_workers(InputError)
        question = (
            resolve_name,
            "elmctl.rows.cluster.task:FINGERPRINT",
        )  # Python alone can ask that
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
