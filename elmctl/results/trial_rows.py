"""Writing which rows each seed of a sweep trains, validates and tests on, for other methods."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from elmctl.data.dataset import Dataset
from elmctl.files import open_atomic
from elmctl.results.serialise import csv_lines
from elmctl.storage.paged import PAGE_ROWS, row_slices
from elmctl.studies.sweep.plan import PlannedRun, Sweep
from elmctl.studies.sweep.settings import Setting

TRIAL_ROWS = "trial_rows.csv"


def write_trial_rows(folder: Path, sweep: Sweep) -> None:
    """Write a line for each data set, seed and row, as the configs split them for the rivals."""
    with open_atomic(folder / TRIAL_ROWS) as file:
        file.write(b"data_set,seed,row,part,fold\n")
        for name, seeds in sweep.seeds.items():
            for seed in seeds:
                dataset = sweep.prepare_experiment(PlannedRun(name, Setting(""), seed)).dataset
                for rows in _rows_with_parts(dataset):
                    text = csv_lines((name, seed, *row) for row in rows)
                    file.write(text.encode("utf-8", "backslashreplace"))


def _rows_with_parts(dataset: Dataset) -> Iterator[list[tuple[int, str, int | None]]]:
    """Yield blocks of row numbers, each with its part and the fold that validates it, from 1."""
    for part, numbers in dataset.row_numbers.items():
        if part == "test" and dataset.test is None:
            continue
        for span in row_slices(len(numbers), PAGE_ROWS):
            rows = numbers[span].tolist()
            folds = np.full(len(rows), -1)
            if part == "training" and dataset.folds is not None:
                folds = dataset.folds[span]
            pairs = zip(rows, folds.tolist(), strict=True)
            yield [(row, part, fold + 1 if fold >= 0 else None) for row, fold in pairs]
