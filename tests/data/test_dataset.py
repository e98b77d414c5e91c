"""What is learnt from the training rows, and further files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import experiment, numbered_table, smooth_table

from elmctl.errors import InputError


@pytest.mark.parametrize("scale", ["standard", "minmax", "symmetric", "none"])
def test_the_encoding_is_learnt_from_training_rows_only(scale):
    table = pd.DataFrame(
        {
            "x": [1, 2, None, 9, 1000, None],
            "c": ["a", "b", "a", None, "new", "b"],
            "y": np.arange(6) / 7,
        }
    )
    dataset = experiment(
        table=table, data={"scale": scale}, validation={"split": "ordered", "fraction": 0.34}
    ).dataset
    filled = np.array([1, 2, 2, 9])
    centre, spread = {
        "standard": (filled.mean(), filled.std()),
        "minmax": (1, 8),
        "symmetric": (5, 4),
        "none": (0, 1),
    }[scale]
    assert dataset.training.inputs[:, 0] == pytest.approx((filled - centre) / spread)
    assert dataset.validation.inputs[:, 0] == pytest.approx((np.array([1000, 2]) - centre) / spread)
    assert dataset.training.inputs[:, 1:].tolist() == [[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]]
    assert dataset.validation.inputs[:, 1:].tolist() == [[0, 0, 0], [0, 1, 0]]


def test_many_categories_are_capped_and_said_so():
    table = smooth_table(3000)[["y"]].assign(zone=[f"z{n % 150}" for n in range(3000)])
    dataset = experiment(table=table).dataset
    assert dataset.encoding.width == 100
    assert "only the 100 commonest values of 'zone'" in dataset.notes[0]


def test_validation_and_test_files_go_through_the_same_reader():
    table = smooth_table(50)[["a", "b", "c", "kind"]].round(5)
    other = table[["kind", "c", "b", "a"]].rename(columns=str.upper).copy()
    other.loc[0, "KIND"], other.loc[1, "KIND"] = None, "brand new"
    other.to_csv("other.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    dataset = experiment(
        table=table, target="kind", data={"test": "other.csv"}, validation={"path": "other.csv"}
    ).dataset
    for part in (dataset.validation, dataset.test):
        assert np.array_equal(part.inputs, dataset.training.inputs[1:])
        assert part.labels.tolist() == [-1, *dataset.training.labels[2:]]
    assert any("'brand new'" in note for note in dataset.notes)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"table": numbered_table(2)}, "only 2 rows"),
        ({"table": numbered_table() * 1e80}, "in other units"),
        ({"table": numbered_table() * 1e-80}, "too far from 1"),
        (
            {"table": numbered_table(4), "validation": {"method": "kfold"}},
            "too few rows for 5 folds",
        ),
        (
            {"table": numbered_table().assign(site=1), "validation": {"group": "site"}},
            "too few groups",
        ),
        ({"table": numbered_table()[["y"]].assign(k=1)}, "no column is left.*'k'"),
        ({"validation": {"metric": "error_rate"}}, r"config\.yaml:\d+:\d+: validation.metric"),
        ({"model": {"class_weight": "balanced"}}, "the task is regression"),
        ({"validation": {"path": "few.csv"}}, "few.csv: no column 'c'"),
        (
            {"compute": {"memory_limit": "10MB"}, "schedule": [{"grow": 2000}]},
            r"2,000 nodes need about [\d.]+ MB",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_settings_that_do_not_suit_the_data(settings, words):
    Path("few.csv").write_text("a,b,y\n1,2,3\n4,5,6\n")
    with pytest.raises(InputError, match=words):
        experiment(**settings)
