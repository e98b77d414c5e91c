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


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_times_keep_their_fractions(zone):
    steps = np.array([250, 0, 750, 1000, 500])
    times = pd.Timestamp("2024-01-01", tz=zone) + pd.to_timedelta(steps, unit="ms")
    table = pd.DataFrame({"t": times, "y": steps / 7})
    seconds = cells(read_table(bytes_written_by(table.to_parquet), "y", dates="t").columns[0])
    assert (np.array(seconds) - seconds[1]).tolist() == (steps / 1000).tolist()


def test_int96_times_do_not_wrap_around(elmctl, table):
    ends = np.array(["9999-12-31", "2024-01-01"], dtype="datetime64[us]")
    table[:2].assign(end=ends).to_parquet("new", use_deprecated_int96_timestamps=True)
    kept = read(elmctl("predict", "runs/001", "new", "--keep", "end").out).end
    assert kept.tolist() == ["9999-12-31 00:00:00", "2024-01-01 00:00:00"]


def test_bytes_are_read_if_they_are_text():
    cities = ["Köln".encode(), b"Oslo", None] * 4
    table = pd.DataFrame({"city": cities, "hash": [b"\xff\0", b"a"] * 6, "y": np.arange(12) / 7})
    found = read_table(bytes_written_by(table.to_parquet), "y")
    assert cells(found.columns[0])[:3] == ["Köln", "Oslo", None]
    assert "left out 'hash': neither" in notes(found)


def test_partition_folders_give_columns(elmctl):
    rows = np.arange(120)
    cities = np.array(["New York", "a/b", None])[rows % 3]
    table = pd.DataFrame({"a": np.sin(rows), "city": cities, "dose": rows % 4 * 1.125})
    table["y"] = table.a + 5 * (rows % 3) + table.dose
    Path("run=1").mkdir()
    table.to_parquet("run=1/sales", partition_cols=["city", "dose"], index=False)
    table.to_csv("flat.csv", index=False)
    Path("config.yaml").write_text(
        "data: {path: 'run=1/sales/**/*.parquet', target: y}\n"
        "model: {activation: linear, ridge: 1.0e-9}\nschedule: [grow: 8]"
    )
    assert "'run'" not in elmctl("run", "config.yaml").err
    predicted = read(elmctl("predict", "runs/001", "flat.csv").out).y
    np.testing.assert_allclose(predicted, table.y, atol=1e-4)
