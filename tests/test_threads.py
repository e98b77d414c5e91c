"""Threads that are lent to an engine change no result, and lose no error."""

import threading

import pytest
from support import EXACT_ENGINES, experiment, smooth_table

from elmctl.rows.workers import Workers
from elmctl.studies.run import run_experiment
from elmctl.threads import Threads, run_in_lent_pool


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_a_run_is_the_same_to_the_last_bit_on_any_number_of_threads(engine):
    schedule = [{"grow": 50, "to": 800}, {"prune": 40, "repeat": 4}]
    trial = experiment(
        schedule, smooth_table(600)[list("abcy")], model={"engine": engine, "ridge": 1}
    )
    found = []
    for threads in (1, 3):
        with Workers(threads) as workers:
            found.append(run_experiment(trial, workers, keeps_model=False))
    one, three = ([(s.changed_ids, s.val_error, s.drift) for s in own.steps] for own in found)
    assert len(one) == 20
    assert one == three


def test_lent_threads_are_used_by_the_lender_alone():
    def users(_=None):
        seen = set()
        run_in_lent_pool(lambda _: seen.add(threading.get_ident()), [0, 1])
        return len(seen)

    with Threads(2) as threads:
        assert users() == 1
        with threads.lend():
            assert (users(), list(threads.map(users, range(8)))) == (2, [1] * 8)


def test_an_error_in_the_other_thread_reaches_the_caller():
    with Threads(2) as threads, threads.lend(), pytest.raises(ZeroDivisionError):
        run_in_lent_pool(lambda n: 1 / n, [1, 0])
