"""Further files that are written another way than the training file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, summary, write_config

LINEAR = {"model": {"activation": "linear", "ridge": 1e-9}}
TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (60, 2)).round(2), columns=["a", "b"])
NEW = pd.DataFrame([[8, 2], [4, 5], [2, 8]])


def predicted(elmctl, text):
    Path("new.csv").write_text(text)
    return read(elmctl("predict", "runs/001", "new.csv").out).iloc[:, 0].tolist()


def run_without_header(elmctl, table):
    write_config(table=table, target=1, **LINEAR)
    table.to_csv("data.csv", index=False, header=False)
    elmctl("run", "config.yaml")


def test_what_pandas_adds_is_no_data(elmctl):
    run_without_header(elmctl, TABLE.assign(y=10 * TABLE.a + TABLE.b)[list("yab")])
    for table in (
        NEW,
        NEW.set_axis([1, 2], axis=1).astype(float),
        NEW.set_axis(["V1", "V2"], axis=1),
    ):
        for index in (False, True):
            assert predicted(elmctl, table.to_csv(index=index)) == pytest.approx([82, 45, 28])


def test_a_first_row_of_0_and_1_stays_a_row_or_is_asked_about(elmctl):
    counts = (TABLE // 3).astype(int)
    run_without_header(elmctl, counts.assign(y=10 * counts.a + counts.b)[list("yab")])
    assert predicted(elmctl, "0,1\n0,2\n2,1\n") == pytest.approx([1, 2, 21])
    Path("new.csv").write_text("0,1\n2,2\n")
    assert "data.header" in elmctl("predict", "runs/001", "new.csv", code=2).err


def test_a_firm_called_total_gets_its_prediction(elmctl):
    elmctl("run", write_config(table=TABLE.assign(y=TABLE.a), **LINEAR))
    assert predicted(elmctl, "firm,a,b\nA,2,1\nB,3,1\nTotal,8,\n") == pytest.approx([2, 3, 8])
    assert predicted(elmctl, "firm,a,b\nA,2,1\nB,3,1\nTotal,5,2\n") == pytest.approx([2, 3])


@pytest.mark.parametrize(("kind", "later"), [(bool, "5,1\n5,0"), (int, "5,TRUE\n5,false")])
def test_true_and_1_are_one(elmctl, kind, later):
    flags = (TABLE.b > 5).astype(kind)
    elmctl("run", write_config(table=TABLE.assign(b=flags, y=TABLE.a + 100 * flags), **LINEAR))
    assert predicted(elmctl, "a,b\n" + later) == pytest.approx([105, 5])


def test_test_labels_are_matched_or_refused(elmctl):
    table = TABLE.assign(y=np.where(TABLE.a > 5, ">50K", "<=50K"))
    config = write_config(table=table, data={"test": "test.csv"})
    table.assign(y=table.y + ".").to_csv("test.csv", index=False)
    elmctl("run", config)
    assert summary()["test_error"] < 0.1
    table.assign(y=table.y.str[0]).to_csv("test.csv", index=False)
    assert "none that it does" in elmctl("run", config, code=2).err


@pytest.mark.parametrize("kind", [int, bool])
def test_one_hot_targets_are_one_classification(elmctl, kind):
    labels = pd.cut(TABLE.a, 3, labels=["low", "mid", "top"]).astype(str)
    table = TABLE.join(pd.get_dummies(labels, dtype=kind))
    table.to_csv("data.csv", index=False)
    table[:20].iloc[:, ::-1].to_csv("test.csv", index=False)
    targets = [word for name in table.columns[2:] for word in ("--target", name)]
    elmctl("init", "data.csv", *targets, "--set", "data.test=test.csv")
    elmctl("run", "config.yaml", "--set", "schedule=[{grow: 30}]")
    found = np.array(predicted(elmctl, TABLE.to_csv(index=False, header=False)))
    assert np.mean(found == labels) > 0.9
    assert summary()["test_error"] == pytest.approx(np.mean(found[:20] != labels[:20]))
    if kind is int:  # a config from before keeps its regression
        assert "data.task" in elmctl("validate", "config.yaml", "--set", "data.task=auto").err
    table.loc[3, ["low", "mid"]] = kind(1)
    table.to_csv("data.csv", index=False)
    assert "line 5: as classes" in elmctl("validate", "config.yaml", code=2).err
