"""Rows a second of `Model.predict`, beside onnxruntime on the exported model."""

import argparse
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import onnxruntime
import pandas as pd
from harness import ELMCTL, measure, print_table, run_config, with_range, write_friedman

import elmctl

BATCHES = (256, 2048, 16_384)  # onnxruntime gets the best of these
WITH_LABELS = "the same with a column of labels"
SCHEDULES = {"100 tanh nodes": [{"grow": 100}], "2,000 tanh nodes": [{"grow": 2000}]}


def fitted(name: str, table: pd.DataFrame, folder: Path) -> None:
    """Leaves the run in `out`, and its graph in model.onnx."""
    table[:5000].to_csv(data := folder / "data.csv", index=False)
    if name in SCHEDULES:
        config = {"data": {"path": data.name, "target": "y"}, "schedule": SCHEDULES[name]}
        run_config("run", config, folder=folder)
    else:
        measure(*ELMCTL, "init", data, "--target", "y", "--force", folder=folder)
        measure(*ELMCTL, "run", "config.yaml", "--out", "out", "--force", folder=folder)
    measure(*ELMCTL, "export", "out", "--out", "model.onnx", folder=folder)


def in_batches(session: onnxruntime.InferenceSession, table: pd.DataFrame, size: int) -> None:
    columns = {name: table[name].to_numpy() for name in table}
    for start in range(0, len(table), size):
        session.run(None, {name: cells[start : start + size] for name, cells in columns.items()})


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def contest(name: str, table: pd.DataFrame, rounds: int, folder: Path) -> list[str]:
    if name == WITH_LABELS:
        table = table.assign(x1=(table.x1 * 10).astype(int).map("grade {}".format))
    fitted(name, table, folder)
    table = table.drop(columns="y")
    model = elmctl.load_model(folder / "out")
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    size = min(
        BATCHES, key=lambda size: seconds(partial(in_batches, session, table[:32_768], size))
    )
    contestants = partial(model.predict, table), partial(in_batches, session, table, size)
    ours, theirs = zip(*([seconds(own) for own in contestants] for _ in range(rounds)), strict=True)
    rates = (f"{len(table) / median(own):,.0f}" for own in (ours, theirs))
    if name not in SCHEDULES:
        name += f", {len(model.node_ids):,} nodes"
    return [name, *rates, with_range([b / a for a, b in zip(ours, theirs, strict=True)])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        new = pd.read_csv(write_friedman(arguments.rows, Path(scratch)))
        names = [*SCHEDULES, "the recipe", WITH_LABELS]
        rows = [contest(name, new, arguments.rounds, Path(scratch)) for name in names]
    print_table(["Model", "elmctl", "onnxruntime", "Times faster"], rows)
