from pathlib import Path

import numpy as np
import pytest
from support import read, run_in_subprocess, smooth_table, write_config


def test_columns_are_matched_by_name_in_any_dialect(elmctl, table):
    expected = elmctl("predict", "runs/001", "data.csv").out
    other = table[["kind", "c", "a", "b"]].rename(columns=str.upper).assign(extra="x")
    other.to_csv("other.csv", sep=";", decimal=",", encoding="utf-16")
    elmctl("predict", "runs/001", "other.csv", "--out", "new/out.csv")
    assert Path("new/out.csv").read_text() == expected
    assert (
        run_in_subprocess(
            "predict", "runs/001", "-", input=Path("other.csv").read_bytes()
        ).stdout.decode()
        == expected
    )
    table[["a", "b", "c", "kind"]].to_csv("bare.csv", header=False, index=False)
    done = elmctl("predict", "runs/001", "bare.csv")
    assert (done.out, "by position" in done.err) == (expected, True)


def test_no_row_is_dropped(elmctl, table):
    Path("new.csv").write_text("a,b,c,kind,y\n1,2,3,novel,junk\n,,,,\nNA,2,?,low,\n1,2,3,other,\n")
    done = elmctl("predict", "runs/001", "new.csv")
    predicted = read(done.out)
    assert predicted.shape == (4, 2)
    assert np.isfinite(predicted.to_numpy()).all()
    assert predicted.iloc[0].tolist() == pytest.approx(predicted.iloc[3].tolist())
    assert "'novel'" in done.err
    assert "5 missing cells" in done.err


def test_a_model_without_a_header_expects_none(elmctl):
    Path("t.csv").write_text("red,s,p\nblue,l,q\nred,l,p\nblue,s,q\n" * 5)
    Path("new.csv").write_text("green,s\nblue,l\nred,l\n")
    Path("c.yaml").write_text("data: {path: t.csv, target: 3}\nschedule: [{grow: 9}]")
    elmctl("run", "c.yaml")
    assert elmctl("predict", "runs/001", "new.csv").out.splitlines()[2:] == ["q", "p"]


def test_units_and_resaved_labels(elmctl):
    Path("t.csv").write_text(
        "rate,price,ok,zip,y\n"
        + "".join(f"{n * 7 % 50}%,${n % 9},{n % 2 == 0},0{n % 3},{n % 5}.5\n" for n in range(40))
    )
    Path("c.yaml").write_text(
        "data: {path: t.csv, target: y, categorical: zip}\nschedule: [{grow: 9}]"
    )
    elmctl("run", "c.yaml")

    def predicted(row, code=0):
        Path("new.csv").write_text(f"rate,price,ok,zip\n{row}\n")
        return elmctl("predict", "runs/001", "new.csv", code=code)

    assert predicted("20,5,TRUE,1").out == predicted("20%,$5,True,01").out
    assert "percentages" in predicted("0.2,$5,True,01", code=2).err
    assert "'€'" in predicted("20%,€5,True,01", code=2).err


def test_a_single_row(elmctl, table):
    table.head(1).to_csv("one.csv", index=False)
    whole = read(elmctl("predict", "runs/001", "data.csv").out)
    assert read(elmctl("predict", "runs/001", "one.csv").out).to_numpy() == pytest.approx(
        whole.head(1).to_numpy()
    )


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,bb,c,kind\n1,2,3,low\n", [], "no column 'b'"),
        ("a,b,c,kind\n1,2,3,low\n1,2o,3,low\n", [], "line 3, column 'b'"),
        ("a;b;c;kind\n1,500;2,500;3;low\n", [], "data.decimal"),
        ("1,2\n3,4\n", [], "Add a header"),
        ("a,b,c,kind,a\n1,2,3,low,4\n", [], "more than one column"),
        ("a,b,c,kind\n1,2,3,low\n", ["--scores"], "is a regression"),
        ("a,b,c,kind\n1,2,3,low\n", ["--out", "new.csv"], "would replace an input"),
    ],
)
def test_refusals(elmctl, table, text, options, words):
    Path("new.csv").write_text(text)
    assert words in elmctl("predict", "runs/001", "new.csv", *options, code=2).err


def test_labels_come_back_as_typed_and_follow_the_scores(elmctl):
    table = smooth_table()[["a", "b", "c", "kind"]].replace(
        {"kind": {"low": "007", "mid": "None", "high": "-1"}}
    )
    elmctl("run", write_config([{"grow": 60}], table, "kind", {"task": "classification"}))
    predicted = read(
        elmctl("predict", "runs/001", "data.csv", "--scores").out,
        dtype={"kind": str},
        keep_default_na=False,
    )
    assert (predicted.kind == table.kind).mean() > 0.8
    assert ("score_" + predicted.kind).tolist() == predicted.drop(columns="kind").idxmax(
        axis=1
    ).tolist()
    assert set(predicted.kind) == {"007", "None", "-1"}
