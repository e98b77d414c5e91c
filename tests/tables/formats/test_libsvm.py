from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import read
from support.formats import libsvm
from support.tables import cells, read_table

from elmctl.errors import InputError


@settings(max_examples=30)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([None, "a remark"]))
def test_what_scikit_learn_writes_comes_back(seed, zero_based, comment):
    random = np.random.default_rng(seed)
    values = random.normal(size=(20, 6)) * (random.random((20, 6)) < 0.3)
    values[:2] = random.normal(size=(2, 6))
    found = read_table(libsvm(pd.DataFrame(values), zero_based=zero_based, comment=comment), 1)
    assert found.names[1] == ("feature_0" if zero_based else "feature_1")
    columns = np.array([cells(column) for column in found.columns]).T
    assert columns == pytest.approx(np.roll(values, 1, axis=1), rel=1e-12)


def test_whole_labels_are_classes():
    found = read_table("+1 qid:3 1:0.5 # doc 7:1\n-1 2:1\n2\n" * 3, 1)
    assert (len(found.names), cells(found.targets[0])[:3]) == (3, ["1", "-1", "2"])


def test_new_rows_may_lack_the_last_features_and_the_label(elmctl):
    inputs = np.random.default_rng(0).normal(size=(40, 3))
    Path("train").write_bytes(libsvm(pd.DataFrame(np.c_[inputs, inputs @ [1, 10, 100]])))
    Path("config.yaml").write_text(
        "{data: {path: train, target: 1}, model: {activation: linear, ridge: 1e-9},"
        " schedule: [{grow: 5}]}"
    )
    elmctl("run", "config.yaml")
    for text in ("0 1:0.5\n0 1:1.5\n", "1:0.5 9:3\n1:1.5\n", "0,0.5,0\n0,1.5,0\n"):
        Path("new").write_text(text)
        assert read(elmctl("predict", "runs/001", "new").out).label.tolist() == pytest.approx(
            [5, 15]
        )


def test_files_must_count_their_features_alike(elmctl):
    Path("train").write_text("".join(f"{n / 2} 1:{n} 7000:{n % 3}\n" for n in range(20)))
    Path("config.yaml").write_text("{data: {path: train, target: 1}, schedule: [{grow: 5}]}")
    assert "left out" not in elmctl("run", "config.yaml").err
    Path("new").write_text("0 0:1 6999:2\n")
    assert "count from 0" in elmctl("predict", "runs/001", "new", code=2).err


def test_times_of_day_are_no_features():
    assert read_table("1.5 12:30\n2.5 13:45\n0.5 9:05\n", 1).source.format == "text"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 1:0.5\n" * 60 + "2 1:0.5 oops\n", "line 61: 'oops' is not index:value"),
        ("0,4 1:0.5\n", "only one label"),
        ("".join(f"1 {n}:1\n" for n in range(9000)), "limit of 50,000,000 cells"),
    ],
    ids=["word", "labels", "cells"],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read_table(text, 1)
