"""Measure the rows a second of `Model.predict`, of exported C, and of onnxruntime."""

import argparse
import ctypes
import os
import shutil
import subprocess
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import onnxruntime
import pandas as pd
from harness import (
    ELMCTL,
    format_median_and_range,
    measure,
    print_table,
    run_config,
    time_call,
    write_friedman,
)

import elmctl

# onnxruntime gets whichever of these is fastest for it.
BATCH_SIZES = (256, 2048, 16_384)
SINGLE_ROWS = 2000
WITH_LABELS = "the same with a column of labels"
SCHEDULES = {"100 tanh nodes": [{"grow": 100}], "2,000 tanh nodes": [{"grow": 2000}]}


def fit_and_export(name: str, table: pd.DataFrame, folder: Path) -> None:
    """Fit a model to the first 5000 rows, and leave it in `folder` as `out` and model.onnx.

    A name in `SCHEDULES` picks that schedule. Any other name gets the recipe of `init`.
    """
    data = folder / "data.csv"
    table[:5000].to_csv(data, index=False)
    if name in SCHEDULES:
        config = {"data": {"path": data.name, "target": "y"}, "schedule": SCHEDULES[name]}
        run_config("run", config, folder=folder)
    else:
        measure(*ELMCTL, "init", data, "--target", "y", "--force", folder=folder)
        measure(*ELMCTL, "run", "config.yaml", "--out", "out", "--force", folder=folder)
    measure(*ELMCTL, "export", "out", "--out", "model.onnx", folder=folder)


def predict_in_batches(
    session: onnxruntime.InferenceSession, table: pd.DataFrame, size: int
) -> None:
    """Run the ONNX model on the whole table, `size` rows at a time, and discard its outputs."""
    columns = {name: table[name].to_numpy() for name in table}
    for start in range(0, len(table), size):
        session.run(None, {name: cells[start : start + size] for name, cells in columns.items()})


def compare_speed(name: str, table: pd.DataFrame, rounds: int, folder: Path) -> list[str]:
    """Return the table row of one model: its name, both rates, and elmctl's speed-up."""
    if name == WITH_LABELS:
        table = table.assign(x1=(table.x1 * 10).astype(int).map("grade {}".format))
    fit_and_export(name, table, folder)
    table = table.drop(columns="y")
    model = elmctl.load_model(folder / "out")
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    batch_size = min(
        BATCH_SIZES, key=lambda size: time_call(predict_in_batches, session, table[:32_768], size)
    )
    elmctl_seconds = []
    onnx_seconds = []
    for _ in range(rounds):
        elmctl_seconds.append(time_call(model.predict, table))
        onnx_seconds.append(time_call(predict_in_batches, session, table, batch_size))
    rates = [f"{len(table) / median(seconds):,.0f}" for seconds in (elmctl_seconds, onnx_seconds)]
    speedups = [theirs / ours for ours, theirs in zip(elmctl_seconds, onnx_seconds, strict=True)]
    if name not in SCHEDULES:
        name += f", {len(model.node_ids):,} nodes"
    return [name, *rates, format_median_and_range(speedups)]


def compare_single_rows(name: str, table: pd.DataFrame, rounds: int, folder: Path) -> list[str]:
    """Return the microseconds for one row in exported C and in onnxruntime, and C's speed-up.

    Both are called from Python, with arguments that are prepared beforehand.
    """
    fit_and_export(name, table, folder)
    library_path = folder / f"{len(name)}.so"  # A library is loaded only once under each name.
    measure(*ELMCTL, "export", "out", "--out", "model.c", folder=folder)
    command = ["cc", "-O2", "-shared", "-fPIC", "model.c", "-o", library_path, "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    predict_in_c = ctypes.CDLL(library_path).model_predict
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # Further threads only slow a single row down.
    session = onnxruntime.InferenceSession(folder / "model.onnx", options)
    rows = table.drop(columns="y")[:SINGLE_ROWS]
    feeds = [dict(zip(rows, row[:, None], strict=True)) for row in rows.to_numpy()]
    arrays = [(ctypes.c_double * len(row))(*row) for row in rows.to_numpy()]
    out = (ctypes.c_double * 1)()
    in_c = [
        time_call(lambda: [predict_in_c(row, None, out) for row in arrays]) for _ in range(rounds)
    ]
    in_onnx = [
        time_call(lambda: [session.run(None, feed) for feed in feeds]) for _ in range(rounds)
    ]
    assert np.isclose(out[0], session.run(None, feeds[-1])[0].item())
    microseconds = [f"{1e6 * median(seconds) / len(rows):.1f}" for seconds in (in_c, in_onnx)]
    return [name, *microseconds, format_median_and_range(np.divide(in_onnx, in_c).tolist())]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        table = pd.read_csv(write_friedman(arguments.rows, Path(scratch)))
        names = [*SCHEDULES, "the recipe", WITH_LABELS]
        rows = [compare_speed(name, table, arguments.rounds, Path(scratch)) for name in names]
        print_table(["Model", "elmctl", "onnxruntime", "Times faster"], rows)
        if shutil.which("cc"):
            names = ["100 tanh nodes", "the recipe"]
            rows = [
                compare_single_rows(name, table, arguments.rounds, Path(scratch)) for name in names
            ]
            print_table(["Microseconds for one row", "C", "onnxruntime", "Times faster"], rows)
