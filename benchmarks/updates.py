"""Measure how exact and how fast taking in new rows is, also beside online ELM libraries."""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyoselm
import scipy.linalg
import skelm
from harness import (
    ELMCTL,
    format_median_and_range,
    measure,
    print_table,
    run_config,
    time_call,
    write_friedman,
)
from threadpoolctl import threadpool_limits

import elmctl

INPUTS = 10
UPDATES = 1000
# The first batch has this many rows, which is enough to choose nodes on.
FIRST_ROWS = 2000
RowBatch = tuple[np.ndarray, np.ndarray]


def batches(rows: int, count: int, drift: float = 0.0) -> Iterator[RowBatch]:
    """Yield a first batch of `FIRST_ROWS` rows, and then `count` batches of `rows` rows.

    The mean of the inputs moves by `drift` from the first batch to the last, and the targets
    follow the inputs.
    """
    random = np.random.default_rng(0)
    for number in range(1 + count):
        X = random.normal(drift * number / count, 1, (rows if number else FIRST_ROWS, INPUTS))
        noise = 0.1 * random.normal(size=len(X))
        yield X, 100 + np.sin(X[:, 0]) + X[:, 1] * X[:, 2] + noise


def exactness(nodes: int, ridge: float, forget: float, drift: float) -> list[object]:
    """Update a model `UPDATES` times, and return a table row on the rounding error that it has.

    The row gives the distance from an SVD solve of all rows, both of the updated model and of a
    fresh Cholesky solve. Distances are relative to the standard deviation of the targets.
    """
    all_batches = list(batches(20, UPDATES, drift))
    first, *later = all_batches
    elm = elmctl.ELM(*first, scale="none", ridge=ridge).grow(nodes)
    for batch in later:
        elm.add_rows(*batch, forget=forget)
    with TemporaryDirectory() as scratch:
        file = Path(scratch, "model.npz")
        elm.model.save(file)
        stored = dict(np.load(file))
    X, y = (np.concatenate(part) for part in zip(*all_batches, strict=True))
    batch_sizes = [len(targets) for _, targets in all_batches]
    weights = np.repeat(forget ** np.arange(UPDATES, -1, -1), batch_sizes)

    # Centring and scaling the rows turns the weighted problem into a plain ridge regression.
    hidden = np.tanh(X @ stored["input_weights"].T + stored["biases"])
    hidden -= np.average(hidden, 0, weights)
    target_mean = np.average(y, 0, weights)
    root_weights = np.sqrt(weights)
    A = hidden * root_weights[:, None]
    b = (y - target_mean) * root_weights
    U, s, Vt = scipy.linalg.svd(A, full_matrices=False)
    exact = hidden @ (Vt.T @ (s / (s * s + ridge) * (U.T @ b)))
    factor = scipy.linalg.cho_factor(A.T @ A + ridge * np.eye(nodes))

    def distance_from_exact(predicted: np.ndarray) -> float:
        return np.sqrt(np.average((predicted - exact) ** 2, weights=weights)) / y.std()

    fresh = distance_from_exact(hidden @ scipy.linalg.cho_solve(factor, A.T @ b))
    updated = distance_from_exact(elm.predict(X) - target_mean)
    condition = (s[0] ** 2 + ridge) / (s[-1] ** 2 + ridge)
    figures = (f"{value:.0e}" for value in (condition, fresh, updated))
    return [nodes, f"{ridge:g}", forget, drift, *figures, f"{updated / fresh:.1f}"]


def make_learners(nodes: int, threads: int) -> dict[str, Any]:
    """Return an unfitted online regressor of each library, by name."""
    return {
        "elmctl": elmctl.ELMRegressor([{"grow": nodes}], n_jobs=threads),
        "scikit-elm": skelm.ELMRegressor(alpha=0.01, n_neurons=nodes, random_state=0),
        "pyoselm": pyoselm.OSELMRegressor(nodes, "tanh", use_woodbury=False, random_state=0),
        "pyoselm, Woodbury": pyoselm.OSELMRegressor(
            nodes, "tanh", use_woodbury=True, random_state=0
        ),
    }


def against_peers(nodes: int, rows: int, threads: int, rounds: int) -> list[object]:
    """Return a table row with elmctl's time per `partial_fit`, and each peer's multiple of it.

    Each round gives every library the same ten batches of `rows` rows.
    """
    first, *later = batches(rows, 10 * rounds)
    times: dict[str, list[float]] = {}
    with threadpool_limits(threads):
        models = make_learners(nodes, threads)
        for model in models.values():
            model.partial_fit(*first)
        for start in range(0, len(later), 10):
            for name, model in models.items():
                # The idle BLAS threads of the previous library must stop spinning first.
                time.sleep(0.2)
                seconds = [
                    time_call(model.partial_fit, *batch) for batch in later[start : start + 10]
                ]
                times.setdefault(name, []).append(sum(seconds) / 10)
    ours = np.array(times.pop("elmctl"))
    best_pyoselm = min(times["pyoselm"], times["pyoselm, Woodbury"], key=median)
    ratios = (
        format_median_and_range(list(peer / ours)) for peer in (times["scikit-elm"], best_pyoselm)
    )
    return [f"{nodes:,}", f"{rows:,}", threads, f"{1000 * median(ours):.1f}", *ratios]


def ageing_of_partial_fit(rounds: int) -> list[object]:
    """Return a table row with the time of an update after a million rows, over that after 2,000.

    The old and the young model take turns, so that both meet the same load on the machine.
    """
    first, *later = batches(1000, UPDATES)
    young, old = (make_learners(200, 1)["elmctl"].partial_fit(*first) for _ in range(2))
    for batch in later:
        old.partial_fit(*batch)
    ratios = [
        sum(time_call(old.partial_fit, *batch) for batch in later[:5])
        / sum(time_call(young.partial_fit, *batch) for batch in later[:5])
        for _ in range(rounds)
    ]
    return ["`partial_fit`", format_median_and_range(ratios)]


def ageing_of_the_command(rounds: int) -> list[object]:
    """Return a table row with the time to update a run of a million rows, over one of 2,000."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for rows in (FIRST_ROWS, 1_000_000):
            config = {
                "data": {"path": str(write_friedman(rows, folder)), "target": "y"},
                "schedule": [{"grow": 200}],
                "select": {"updatable": True},
            }
            run_config("run", config, folder=folder)
            (folder / "out").rename(folder / str(rows))
        new = write_friedman(1000, folder)

        def update(rows: int) -> float:
            command = [*ELMCTL, "update", rows, new, "--out", "out", "--force"]
            return measure(*command, folder=folder).seconds

        ratios = [update(1_000_000) / update(FIRST_ROWS) for _ in range(rounds)]
    return ["`elmctl update`", format_median_and_range(ratios)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    warnings.simplefilter("ignore")  # The peers raise deprecation warnings.
    problems = [(200, 1e-2, 1, 0), (500, 1e-6, 1, 0), (200, 1e-2, 1, 5), (200, 1e-2, 0.99, 5)]
    header = ["Nodes", "Ridge", "Forget", "Drift", "Condition", "Fresh", "Updated", "Ratio"]
    print_table(header, [exactness(*problem) for problem in problems])
    ageing = [ageing_of_partial_fit(rounds), ageing_of_the_command(rounds)]
    print_table(["Update", "Time after a million rows, over that after 2,000"], ageing)
    sizes = [(100, 1), (100, 100), (500, 10), (500, 1000), (2000, 10), (2000, 1000)]
    table = [against_peers(*size, threads, rounds) for size in sizes for threads in (1, 2)]
    print_table(["Nodes", "Rows", "Threads", "elmctl, ms", "scikit-elm", "pyoselm"], table)
