"""Each row of a dataset knows which data row of its file it is."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import experiment

from elmctl.config.schema import Reading
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.hints import Hints
from elmctl.tables.table import Table


def write_awkward_file(name, rows):
    """Write a file whose target is the data row's number plus 0.5, among lines that are no rows."""
    lines = ["Readings of the north site", "a,when,y"]
    for number in range(1, rows + 1):
        unusable = {5: f"{number},3,", 9: "1,2,3,4,5", 14: ",,"}
        lines.append(unusable.get(number % 20, f"{number % 7},{number * 37 % 101},{number}.5"))
        lines += {11: ["# a comment"], 17: [""]}.get(number % 20, [])
    Path(name).write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("test", "validation"),
    [(0.2, {}), (0.2, {"split": "ordered", "order": "when"}), ("later.csv", {"path": "later.csv"})],
)
def test_left_out_rows_count_and_other_lines_do_not(test, validation):
    write_awkward_file("rows.csv", 100)
    write_awkward_file("later.csv", 40)
    data = {"path": "rows.csv", "bad_rows": "skip", "test": test}
    dataset = experiment(data=data, validation=validation).dataset
    assert set(dataset.row_numbers) == {"training", "validation", "test"}
    for part, numbers in dataset.row_numbers.items():
        assert np.array_equal(numbers[:] + 0.5, getattr(dataset, part).targets[:][:, 0])


def test_the_empty_rows_of_a_frame_count():
    frame = pd.DataFrame({"a": [np.nan, 1, np.nan, 3, 4], "y": [np.nan, 2, np.nan, 4, 5]})
    table = Table(frame, Reading(), Hints(), MemoryBudget.from_limit(None))
    assert table.row_numbers[:].tolist() == [2, 4, 5]
