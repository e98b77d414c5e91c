"""Making the runs of a sweep side by side, each on one core.

A small run spends much of its time in Python, which only one thread of a process can run. So this
process is joined by helper processes, which are this module run as a program. Each is sent the
sweep and then one run after another through a pipe, and ends as soon as that pipe closes.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from elmctl.rows.workers import Workers
from elmctl.studies.sweep.plan import FinishedRun, PlannedRun, Sweep

# A helper takes about a second to start, so a sweep that is over sooner than this gets none.
START_DELAY_SECONDS = 0.5
# While it waits for the helpers' last runs, this process looks so often for runs they gave back.
POLL_SECONDS = 0.1
# This is what a pipe raises when the process at its other end has died.
_BROKEN_PIPE_ERRORS = (OSError, EOFError, ValueError, pickle.PickleError)


def run_side_by_side(
    sweep: Sweep, planned: Sequence[PlannedRun], process_count: int
) -> Generator[FinishedRun, None, None]:
    """Make the runs in so many processes, this one included, and yield each as it finishes.

    Closing the iterator ends the helpers. If a helper dies, this process makes its run instead.
    """
    pool = _HelperPool(sweep, planned, process_count - 1)
    try:
        with Workers(1) as workers:
            for _ in planned:
                yield pool.next_result(workers)
    finally:
        pool.close()


class _HelperPool:
    """The runs that are still to be made, and a thread for each helper that feeds it with them."""

    def __init__(self, sweep: Sweep, planned: Sequence[PlannedRun], helper_count: int) -> None:
        self._sweep = sweep
        self._waiting = deque(planned)
        self._finished: SimpleQueue[FinishedRun] = SimpleQueue()
        self._is_closed = threading.Event()
        self._start_lock = threading.Lock()
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._threads = [threading.Thread(target=self._feed_helper) for _ in range(helper_count)]
        for thread in self._threads:
            thread.start()

    def next_result(self, workers: Workers) -> FinishedRun:
        """Return a run that a helper has finished, or else make one in this process."""
        while True:
            with suppress(Empty):
                return self._finished.get(timeout=0 if self._waiting else POLL_SECONDS)
            planned = self._take()
            if planned is not None:
                return self._sweep.run(planned, workers)

    def close(self) -> None:
        """End the helpers, even in the middle of a run."""
        with self._start_lock:
            self._is_closed.set()
        for helper in self._helpers:
            helper.kill()
        for thread in self._threads:
            thread.join()

    def _take(self) -> PlannedRun | None:
        """Take the next waiting run, or return None if another thread has taken the last."""
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def _feed_helper(self) -> None:
        """Start a helper, and hand it runs until none is left."""
        planned = None
        self._is_closed.wait(START_DELAY_SECONDS)
        with suppress(*_BROKEN_PIPE_ERRORS):
            with self._start_lock:
                if self._is_closed.is_set() or not self._waiting:
                    return
                helper = _start_helper()
                self._helpers.append(helper)
            with helper:
                # Its first answer says that it is ready, so no run waits for it to start.
                _ask(helper, (self._sweep.configs, self._sweep.design))
                while (planned := self._take()) is not None:
                    self._finished.put(_ask(helper, planned))
        if planned is not None:
            self._waiting.append(planned)


def _start_helper() -> "subprocess.Popen[bytes]":
    """Start a helper that finds the same modules as this process, and does not hear Ctrl-C."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
    )


def _ask(helper: "subprocess.Popen[bytes]", question: object) -> Any:
    """Send a helper a message, and wait for its answer."""
    assert helper.stdin is not None and helper.stdout is not None
    _send(question, helper.stdin)
    return pickle.load(helper.stdout)


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    """Work as a helper, until the process that started this one closes the pipe or dies."""
    questions: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a library prints must not get among the answers.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with Workers(1) as workers:
        sweep = Sweep(*questions.get())
        _send("ready", answers)
        while True:
            _send(sweep.run(questions.get(), workers), answers)


def _listen(questions: SimpleQueue[Any]) -> None:
    """Pass on each message to this helper, and end the process when the pipe closes.

    This has its own thread so that a killed sweep leaves no helper in the middle of a long run.
    """
    try:
        with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as pipe:
            while True:
                questions.put(pickle.load(pipe))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
