from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, smooth_table, write_config
from support.formats import bytes_written_by
from support.tables import cells, notes, read_table


def test_columns_keep_their_types():
    n = np.arange(40)
    table = pd.DataFrame(
        {
            "zip": (n % 3 + 10).astype(str),
            "grade": pd.Categorical(n % 2),
            "country": ["NA"] + ["DE", "FR", None] * 13,
            "count": pd.array([None, *n[1:] % 5], dtype="Int64"),
            "single": np.float32(n % 4 / 10),
            "price": [Decimal("1.234"), Decimal("2.500")] * 20,
            "wait": pd.to_timedelta(n % 3, unit="min"),
            "tags": [[1], [2]] * 20,
            "y": n % 7 / 2,
        }
    )
    found = read_table(bytes_written_by(table.to_parquet), "y", decimal="comma")
    assert {c.name: cells(c)[:2] for c in found.with_role("input")} == {
        "zip": ["10", "11"],
        "grade": ["0", "1"],
        "country": ["NA", "DE"],
        "count": [None, 1],
        "single": [0, 0.1],
        "price": [1.234, 2.5],
        "wait": [0, 60],
    }
    assert "left out 'tags'" in notes(found)
    classes = read_table(
        bytes_written_by(table.to_parquet), "count", task="classification"
    ).targets[0]
    assert cells(classes)[:2] == [None, "1"]


@pytest.mark.parametrize(
    "index", [np.arange(200) ** 0.5, ["p", "q"] * 100], ids=["numbers", "labels"]
)
@pytest.mark.parametrize("name", [None, "key"])
def test_an_index_is_no_input(index, name):
    table = smooth_table()[list("ay")].set_axis(pd.Index(index, name=name))
    assert [
        c.name for c in read_table(bytes_written_by(table.to_parquet), "y").with_role("input")
    ] == ["a"]


def test_predictions_follow_the_ending(elmctl, table):
    expected = read(elmctl("predict", "runs/001", "data.csv").out)
    for name, load in {
        "new/p.parquet": pd.read_parquet,
        "p.JSON": pd.read_json,
        "p.csv.gz": pd.read_csv,
    }.items():
        elmctl("predict", "runs/001", "data.csv", "--out", name)
        pd.testing.assert_frame_equal(load(name), expected)
    elmctl("predict", "runs/001", "data.csv", "--out", "p.json", "--format", "csv")
    assert Path("p.json").read_text().startswith("y,z\n")
    assert "no .xlsx" in elmctl("predict", "runs/001", "data.csv", "--out", "p.xlsx", code=2).err
    assert not Path("p.xlsx").exists()


def test_labels_are_written_as_text(elmctl):
    table = smooth_table()[["a"]].assign(y=lambda t: np.where(t.a > 0, "=1+1", "007"))
    elmctl("run", write_config(table=table))
    elmctl("predict", "runs/001", "data.csv", "--scores", "--out", "p.parquet")
    assert set(pd.read_parquet("p.parquet").y) == {"=1+1", "007"}


def test_long_ids_with_a_gap_are_kept_whole(elmctl, table):
    table[:2].assign(id=pd.array([2**60 + 1, None], dtype="Int64")).to_parquet("new")
    assert f"\n{2**60 + 1}," in elmctl("predict", "runs/001", "new", "--keep", "id").out
