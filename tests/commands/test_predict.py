import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import hidden
from support import process, smooth_table, write_config

from elmctl.errors import InputError
from elmctl.model.file import load_model


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.fixture
def table(elmctl):
    """A table with a text input, and its run in runs/001."""
    table = smooth_table().round(6)
    elmctl("run", write_config(table=table, target=["y", "z"]))
    return table


def test_the_model_file_alone_gives_the_predictions(elmctl):
    model = {"activation": ["tanh", "rbf", "sigmoid", "laplace"]}
    elmctl(
        "run",
        write_config(
            [{"grow": 30}, {"prune": 9}], target=["y", "z"], model=model, select={"rule": "last"}
        ),
    )
    with np.load("runs/001/model.npz", allow_pickle=False) as file:
        meta = json.loads(file["meta"].item())
        X = np.column_stack(
            [(smooth_table()[c["name"]] - c["centre"]) / c["scale"] for c in meta["inputs"]]
        )
        nodes = (file[name] for name in ("input_weights", "biases", "centres"))
        H = hidden(meta["activations"], *nodes, X, (file["warp_values"], file["warp_ranks"]))
        expected = H @ file["output_weights"] + file["intercept"]
        assert len(file["node_ids"]) == 21
    predicted = read(elmctl("predict", "runs/001/model.npz", "data.csv").out)
    assert list(predicted.columns) == ["y", "z"]
    assert predicted.to_numpy() == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_columns_are_matched_by_name_in_any_dialect(elmctl, table):
    expected = elmctl("predict", "runs/001", "data.csv").out
    other = table[["kind", "c", "a", "b"]].rename(columns=str.upper).assign(extra="x")
    other.to_csv("other.csv", sep=";", decimal=",", encoding="utf-16")
    elmctl("predict", "runs/001", "other.csv", "--out", "new/out.csv")
    assert Path("new/out.csv").read_text() == expected
    assert (
        process("predict", "runs/001", "-", input=Path("other.csv").read_bytes()).stdout.decode()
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


def rewritten(**changes):
    with np.load("runs/001/model.npz") as file:
        arrays = dict(file)
    meta = json.loads(arrays["meta"].item()) | changes.pop("meta", {})
    np.savez("bad.npz", **{**arrays, "meta": json.dumps(meta), **changes})


def with_a_huge_claim():
    with zipfile.ZipFile("bad.npz", "w") as archive, archive.open("meta.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<U99999999", "fortran_order": False, "shape": ()}
        )


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


DAMAGE = {
    "cut off": lambda: Path("bad.npz").write_bytes(Path("runs/001/model.npz").read_bytes()[:900]),
    "another kind of file": lambda: Path("bad.npz").write_text("a,b\n1,2\n"),
    "it has no meta": lambda: np.savez("bad.npz", x=np.ones(3)),
    "Upgrade elmctl": lambda: rewritten(meta={"format_version": 2}),
    "bad inputs": lambda: rewritten(meta={"inputs": []}),
    "unknown activation": lambda: rewritten(meta={"activations": ["swish"]}),
    "has shape": lambda: rewritten(biases=np.ones(2)),
    "not finite": lambda: rewritten(intercept=np.array([np.nan, 0])),
    "type object": lambda: rewritten(biases=np.array([Trap()])),
    "too large": with_a_huge_claim,
}


@pytest.mark.parametrize("words", DAMAGE)
def test_a_damaged_model_is_refused(elmctl, table, words):
    DAMAGE[words]()
    message = elmctl("predict", "bad.npz", "data.csv", code=2).err
    assert "bad.npz" in message
    assert words in message
    assert not Path("unpickled").exists()


def test_flipped_bytes_never_reach_a_traceback(table):
    original, random, refused = Path("runs/001/model.npz").read_bytes(), np.random.default_rng(0), 0
    for _ in range(300):
        damaged = bytearray(original)
        damaged[random.integers(-500, 200)] ^= 1 << random.integers(8)
        Path("bad.npz").write_bytes(damaged)
        try:
            load_model(Path("bad.npz"))
        except InputError:
            refused += 1
    assert refused > 50
