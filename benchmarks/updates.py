"""Taking in new rows: how exact it stays, what it costs, and the online ELM libraries."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyoselm
import scipy.linalg
import skelm
from harness import ELMCTL, measure, print_table, run_config, with_range, write_friedman
from threadpoolctl import threadpool_limits

import elmctl

INPUTS, UPDATES, FIRST_ROWS = 10, 1000, 2000
Batch = tuple[np.ndarray, np.ndarray]


def batches(rows: int, count: int, drift: float = 0.0) -> Iterator[Batch]:
    """The first is large enough to choose nodes on. Inputs and targets move by `drift` in all."""
    random = np.random.default_rng(0)
    for number in range(1 + count):
        X = random.normal(drift * number / count, 1, (rows if number else FIRST_ROWS, INPUTS))
        noise = 0.1 * random.normal(size=len(X))
        yield X, 100 + np.sin(X[:, 0]) + X[:, 1] * X[:, 2] + noise


def exactness(nodes: int, ridge: float, forget: float, drift: float) -> list[object]:
    """The distances from an SVD solve of all rows, relative to the targets' spread."""
    first, *later = seen = list(batches(20, UPDATES, drift))
    elm = elmctl.ELM(*first, scale="none", ridge=ridge).grow(nodes)
    for batch in later:
        elm.add_rows(*batch, forget=forget)
    with TemporaryDirectory() as scratch:
        elm.model.save(file := Path(scratch, "model.npz"))
        stored = dict(np.load(file))
    X, y = (np.concatenate(part) for part in zip(*seen, strict=True))
    weights = np.repeat(forget ** np.arange(UPDATES, -1, -1), [len(own) for _, own in seen])
    H = np.tanh(X @ stored["input_weights"].T + stored["biases"])
    H -= np.average(H, 0, weights)
    level, roots = np.average(y, 0, weights), np.sqrt(weights)
    A, b = H * roots[:, None], (y - level) * roots
    U, s, Vt = scipy.linalg.svd(A, full_matrices=False)
    exact = H @ (Vt.T @ (s / (s * s + ridge) * (U.T @ b)))
    factor = scipy.linalg.cho_factor(A.T @ A + ridge * np.eye(nodes))
    fresh = H @ scipy.linalg.cho_solve(factor, A.T @ b)
    ours, theirs = (
        np.sqrt(np.average((own - exact) ** 2, weights=weights)) / y.std()
        for own in (elm.predict(X) - level, fresh)
    )
    condition = (s[0] ** 2 + ridge) / (s[-1] ** 2 + ridge)
    figures = (f"{value:.0e}" for value in (condition, theirs, ours))
    return [nodes, f"{ridge:g}", forget, drift, *figures, f"{ours / theirs:.1f}"]


def learners(nodes: int, threads: int) -> dict[str, Any]:
    return {
        "elmctl": elmctl.ELMRegressor([{"grow": nodes}], n_jobs=threads),
        "scikit-elm": skelm.ELMRegressor(alpha=0.01, n_neurons=nodes, random_state=0),
        "pyoselm": pyoselm.OSELMRegressor(nodes, "tanh", use_woodbury=False, random_state=0),
        "pyoselm, Woodbury": pyoselm.OSELMRegressor(
            nodes, "tanh", use_woodbury=True, random_state=0
        ),
    }


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def against_peers(nodes: int, rows: int, threads: int, rounds: int) -> list[object]:
    """Each round gives every library the same ten batches."""
    first, *later = batches(rows, 10 * rounds)
    times: dict[str, list[float]] = {}
    with threadpool_limits(threads):
        models = learners(nodes, threads)
        for model in models.values():
            model.partial_fit(*first)
        for start in range(0, len(later), 10):
            for name, model in models.items():
                time.sleep(0.2)  # until the idle BLAS threads of the last one stop spinning
                spent = [seconds(model.partial_fit, *batch) for batch in later[start : start + 10]]
                times.setdefault(name, []).append(sum(spent) / 10)
    ours = np.array(times.pop("elmctl"))
    best_pyoselm = min(times["pyoselm"], times["pyoselm, Woodbury"], key=median)
    ratios = (with_range(list(own / ours)) for own in (times["scikit-elm"], best_pyoselm))
    return [f"{nodes:,}", f"{rows:,}", threads, f"{1000 * median(ours):.1f}", *ratios]


def growth_in_python(rounds: int) -> list[object]:
    """An old and a young model take turns, so that both meet the same machine."""
    first, *later = batches(1000, UPDATES)
    young, old = (learners(200, 1)["elmctl"].partial_fit(*first) for _ in range(2))
    for batch in later:
        old.partial_fit(*batch)
    ratios = [
        sum(seconds(old.partial_fit, *batch) for batch in later[:5])
        / sum(seconds(young.partial_fit, *batch) for batch in later[:5])
        for _ in range(rounds)
    ]
    return ["`partial_fit`", with_range(ratios)]


def growth_of_the_command(rounds: int) -> list[object]:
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
    return ["`elmctl update`", with_range(ratios)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    warnings.simplefilter("ignore")  # the peers' deprecations
    problems = [(200, 1e-2, 1, 0), (500, 1e-6, 1, 0), (200, 1e-2, 1, 5), (200, 1e-2, 0.99, 5)]
    header = ["Nodes", "Ridge", "Forget", "Drift", "Condition", "Fresh", "Updated", "Ratio"]
    print_table(header, [exactness(*problem) for problem in problems])
    growth = [growth_in_python(rounds), growth_of_the_command(rounds)]
    print_table(["Update", "Time after a million rows, over that after 2,000"], growth)
    sizes = [(100, 1), (100, 100), (500, 10), (500, 1000), (2000, 10), (2000, 1000)]
    table = [against_peers(*size, threads, rounds) for size in sizes for threads in (1, 2)]
    print_table(["Nodes", "Rows", "Threads", "elmctl, ms", "scikit-elm", "pyoselm"], table)
