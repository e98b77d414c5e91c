"""Multipliers such as the M of 1.5M, and marks such as --- for a missing cell."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, write_config
from support.tables import cells, notes, read_table, with_column

LINEAR = {"model": {"activation": "linear", "ridge": 1e-9}}
THOUSANDS = [n * 37 % 41 * 50 + 100 for n in range(40)]
AMOUNTS = [1000 * n for n in THOUSANDS]
MIXED = [f"{n}K" if n < 1000 else f"{n / 1000}M" for n in THOUSANDS]
ONLY_K = [f"{n}K" for n in THOUSANDS]


def first(values, **settings):
    found = read_table(with_column(list(map(str, values))), **settings)
    return cells(found.columns[0]), notes(found)


@pytest.mark.parametrize(
    ("written", "numbers"),
    [
        (MIXED, AMOUNTS),
        ([f"£{text.lower()}" for text in MIXED], AMOUNTS),
        (["950", "2.5B", "1.2T", "---", *MIXED[4:]], [950, 2.5e9, 1.2e12, None, *AMOUNTS[4:]]),
        (["950", "1.1K", *ONLY_K[2:]], [950, 1100, *AMOUNTS[2:]]),
        (ONLY_K, THOUSANDS),
    ],
    ids=["K and M", "money", "all sizes", "bare beside K", "only K"],
)
def test_multipliers(written, numbers):
    found, said = first(written)
    assert found == numbers
    assert (" as 1,000" in said) == (written is not ONLY_K)


@pytest.mark.parametrize("currency", ["", "$"])
@pytest.mark.parametrize("training", [MIXED, ONLY_K, AMOUNTS], ids=["mixed", "only K", "in full"])
def test_a_later_file_gets_the_sizes_of_training(elmctl, training, currency):
    table = pd.DataFrame({"size": [f"{currency}{text}" for text in training], "y": THOUSANDS})
    write_config(table=table, target="y", **LINEAR)
    elmctl("run", "config.yaml")
    for later in (["0.3M", "1.5M"], ["300K", "1.5M"], ["300K", "1500K"]):
        Path("new.csv").write_text(f"size\n{currency}{later[0]}\n{currency}{later[1]}\n")
        predicted = read(elmctl("predict", "runs/001", "new.csv").out).iloc[:, 0]
        assert predicted.tolist() == pytest.approx([300, 1500], rel=1e-4)
    meta = json.loads(str(np.load("runs/001/model.npz")["meta"]))
    assert (meta["format_version"] == 4) == (training is MIXED)


def test_an_older_model_of_money_refuses_mixed_multipliers(elmctl):
    table = pd.DataFrame({"size": [f"${text}" for text in ONLY_K], "y": THOUSANDS})
    write_config(table=table, target="y", **LINEAR)
    elmctl("run", "config.yaml")
    arrays = dict(np.load("runs/001/model.npz"))
    meta = json.loads(str(arrays["meta"]))
    del meta["multipliers"]
    np.savez("old.npz", **{**arrays, "meta": np.array(json.dumps(meta))})
    Path("new.csv").write_text("size\n$300K\n$1500K\n")
    predicted = read(elmctl("predict", "old.npz", "new.csv").out).iloc[:, 0]
    assert predicted.tolist() == pytest.approx([300, 1500], rel=1e-4)
    Path("new.csv").write_text("size\n$300K\n$400K\n$1.5M\n")
    assert "'$1.5M'" in elmctl("predict", "old.npz", "new.csv", code=2).err


def test_kelvins_in_a_later_file_are_not_thousands(elmctl):
    write_config(table=pd.DataFrame({"t": THOUSANDS, "y": THOUSANDS}), target="y", **LINEAR)
    elmctl("run", "config.yaml")
    Path("new.csv").write_text("t\n300K\n310K\n")
    predicted = read(elmctl("predict", "runs/001", "new.csv").out).iloc[:, 0]
    assert predicted.tolist() == pytest.approx([300, 310], rel=1e-4)


def test_a_row_of_placeholders_gets_a_prediction(elmctl):
    write_config(table=pd.DataFrame({"t": THOUSANDS, "y": THOUSANDS}), target="y", **LINEAR)
    elmctl("run", "config.yaml")
    Path("new.csv").write_text("t\n300\n---\n310\n")
    assert len(read(elmctl("predict", "runs/001", "new.csv").out)) == 3


@pytest.mark.parametrize("mark", ["---", "...", "…", "--.-", "??", ":", "(NA)", "_"])
def test_a_placeholder_is_a_missing_number(mark):
    found, said = first([mark, mark, *THOUSANDS[2:]])
    assert found == [None, None, *THOUSANDS[2:]]
    assert f"took {mark!r} for a missing cell" in said


@pytest.mark.parametrize("labels", [["---", "0", "1", "2"], ["...", "yes", "no", "no"]])
def test_a_placeholder_among_labels_stays_a_label(labels):
    assert first(labels)[0] == labels * 10


@pytest.mark.parametrize("task", ["auto", "classification"])
def test_a_rare_placeholder_is_no_class(task):
    found = read_table(with_column(["---", *"01" * 20]), "extra", task=task)
    assert (sorted(found.targets[0].values.names), found.rows_without_target) == (["0", "1"], 1)


def test_a_placeholder_is_a_missing_date():
    days = ["---", *(f"2024-01-{day:02}" for day in range(1, 20))]
    assert first(days, dates=["extra"])[0][:2] == [None, pd.Timestamp("2024-01-01").timestamp()]
