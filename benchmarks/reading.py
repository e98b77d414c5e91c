"""Time elmctl's table reader against `pandas.read_csv`, on a million rows."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from harness import format_median_and_range, print_table, time_call

from elmctl.config.schema import Data
from elmctl.data.training_table import read_training_table
from elmctl.storage.budget import MemoryBudget

ROWS = 1_000_000
ROUNDS = 5


def cases() -> dict[str, tuple[pd.DataFrame, dict[str, Any]]]:
    """Return each case's table, with the CSV options that pandas writes and reads it with."""
    random = np.random.default_rng(0)
    numbers = pd.DataFrame(random.standard_normal((ROWS, 10)).round(5), columns=[*"abcdefghi", "y"])
    labels = random.choice(["north", "south", "east", "west"], (2, ROWS))
    return {
        "ten columns of numbers": (numbers, {}),
        "with missing cells": (numbers.mask(random.uniform(size=numbers.shape) < 0.02), {}),
        "with an id, a category and classes": (
            numbers.assign(a=labels[0], y=labels[1], id=range(ROWS)),
            {},
        ),
        "with classes 0 and 1": (numbers.assign(y=random.integers(0, 2, ROWS)), {}),
        "semicolons and decimal commas": (numbers, {"sep": ";", "decimal": ","}),
    }


if __name__ == "__main__":
    rows = []
    with TemporaryDirectory() as scratch:
        path = Path(scratch) / "table.csv"
        for name, (table, dialect) in cases().items():
            table.to_csv(path, index=False, **dialect)
            ours = partial(
                read_training_table,
                Data.model_validate({"path": str(path), "target": "y"}),
                MemoryBudget.from_limit(),
            )
            theirs = partial(pd.read_csv, path, **dialect)
            ratios = [time_call(ours) / time_call(theirs) for _ in range(ROUNDS)]
            rows.append([name, format_median_and_range(ratios)])
    print_table(["File", "Time / `pandas.read_csv`"], rows)
