"""BLAS has one thread wherever elmctl computes, and the host's own count afterwards."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from elmctl.rows import blas_threads
from elmctl.rows.workers import Workers
from elmctl.threads import ignoring_warnings


class MockMKL(threading.local):
    """MKL's count for each thread, where 0 stands for that of the process."""

    local_count = 0

    def MKL_Set_Num_Threads_Local(self, count):
        earlier_count = self.local_count
        self.local_count = count
        return earlier_count


def test_mkl_is_limited_in_every_thread_of_the_pool(monkeypatch):
    mkl = MockMKL()
    library = SimpleNamespace(internal_api="mkl", dynlib=mkl)
    monkeypatch.setattr(blas_threads, "_libraries", lambda: [library])
    with Workers(2) as workers:
        assert list(workers.map(lambda _: mkl.local_count, range(6))) == [1] * 6
        with Workers(1):
            pass
        assert mkl.local_count == 1
    assert mkl.local_count == 0


@pytest.mark.parametrize("leaves_first", ["this thread", "the other"])
def test_overlapping_calls_give_the_host_its_threads_back(leaves_first):
    openblas = ThreadpoolController().select(internal_api="openblas")
    shared = openblas.select(threading_layer="pthreads")
    if not shared.lib_controllers:
        pytest.skip("no BLAS with one thread count for the process is loaded")

    def counts():
        return {library["num_threads"] for library in shared.info()}

    this_call = ExitStack()
    other_call = ExitStack()
    with threadpool_limits(2), ThreadPoolExecutor(1) as other_thread:
        this_call.enter_context(Workers(1))
        other_thread.submit(other_call.enter_context, Workers(1)).result()
        exits = [this_call.close, lambda: other_thread.submit(other_call.close).result()]
        first_exit, last_exit = exits if leaves_first == "this thread" else exits[::-1]
        first_exit()
        counts_in_between = counts()
        last_exit()
        assert (counts_in_between, counts()) == ({1}, {2})


def test_overlapping_calls_leave_the_filters_of_warnings_alone():
    filters = list(warnings.filters)
    has_entered = threading.Event()
    may_leave = threading.Event()

    def other_call():
        with ignoring_warnings():
            has_entered.set()
            may_leave.wait()

    other_thread = threading.Thread(target=other_call)
    with ignoring_warnings():
        other_thread.start()
        has_entered.wait(0.05)  # This gives the other thread its chance to get in out of turn.
    may_leave.set()
    other_thread.join()
    assert warnings.filters == filters
