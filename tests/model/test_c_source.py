"""Exported C, compiled with warnings as errors and compared with `predict`."""

import ctypes
import re
import shutil
import subprocess
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, smooth_table, write_config

from elmctl.model.c_source.writer import name_in_comment, string_literal
from elmctl.model.file import load_model
from elmctl.nodes.kinds import NODE_KINDS

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler `cc`")
FLAGS = "-std=c99 -O1 -Wall -Wextra -pedantic -Wshadow -Wmissing-prototypes -Werror -shared -fPIC"
SITES = ["a*/b\\", 'say "??/"', "süd", "/* %s\u202e"]
EVERY_KIND = [{"grow": 6, "activation": kind} for kind in NODE_KINDS]


def compiled(elmctl, *options):
    """Export the latest run and compile it. Return the library, and what `export` printed."""
    printed = elmctl("export", "runs/001", "--out", "model.c", *options).out
    name = f"{uuid.uuid4()}.so"  # A library is loaded only once under each name.
    done = subprocess.run(["cc", *FLAGS.split(), "model.c", "-o", name, "-lm"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return ctypes.CDLL(Path(name).resolve()), printed


def arguments_by_row(table):
    """Yield the numbers and the labels of each row, in the order that the opening comment lists."""
    columns = load_model(Path("runs/001")).encoding.inputs
    for _, row in table.iterrows():
        numbers = [
            (pd.Timestamp(row[c.name]) - pd.Timestamp(0)) / pd.Timedelta(seconds=1)
            if c.kind == "date"
            else row[c.name]
            for c in columns
            if c.kind != "categorical"
        ]
        labels = [row[c.name].encode() for c in columns if c.kind == "categorical"]
        yield (ctypes.c_double * len(numbers))(*numbers), (ctypes.c_char_p * len(labels))(*labels)


def call(function, table, width):
    outputs = np.zeros((len(table), width))
    codes = [
        function(*row, out.ctypes)
        for row, out in zip(arguments_by_row(table), outputs, strict=True)
    ]
    return outputs, codes


def predicted(elmctl, table, *options):
    table.to_csv("new.csv", index=False)
    return read(elmctl("predict", "runs/001", "new.csv", *options).out, keep_default_na=False)


def mixed_table(rows=300, seed=0):
    random = np.random.default_rng(seed)
    table = smooth_table(rows, seed)
    table["site */ ??/"] = random.choice([*SITES, ""], rows)
    table["zip"] = 10_000 + 7 * random.integers(20, size=rows)
    table["shop"] = [f"s{number}" for number in random.integers(12, size=rows)]
    hours = random.integers(-9000, 9000, rows)
    table["when"] = (pd.Timestamp(0) + pd.to_timedelta(hours, "h")).astype(str)
    table["y"] += hours / 3000
    return table


@needs_compiler
@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_every_kind_of_node_and_of_column_agrees_with_predict(elmctl, transform):
    data = {
        "missing": [-200],
        "far_values": "clip",
        "dates": ["when"],
        "many_categories": "means",
        "max_categories": 5,
        "target_transform": transform,
        "target_floor": {"y": 49},
    }
    table = mixed_table().assign(y=lambda rows: rows.y.clip(lower=49), z=lambda rows: rows.z.abs())
    schedule = [*EVERY_KIND, {"grow": 4, "retune": True}]
    elmctl("run", write_config(schedule, table, ["y", "z"], data, select={"rule": "last"}))
    assert len(load_model(Path("runs/001")).encoding.category_tables) == 3
    new = mixed_table(40, seed=1).astype({"zip": float})
    new.loc[0, ["a", "zip", "when"]] = [np.nan, np.nan, ""]
    new.loc[1, ["b", "zip", "shop"]] = [-200, 10_001, "unseen"]
    new.loc[2, ["c", "when"]] = [1e6, "2200-01-01 00:00:00"]
    expected = predicted(elmctl, new, "--interval", 0.8)
    library, printed = compiled(elmctl)
    assert "constants take about" in printed
    assert call(library.model_predict, new, 2)[0] == pytest.approx(
        expected[["y", "z"]].to_numpy(), rel=1e-9
    )

    low, high = np.zeros((2, 2))
    row = next(arguments_by_row(new))
    assert library.model_interval(*row, ctypes.c_double(0.8), low.ctypes, high.ctypes) == 1
    assert [low[1], high[1]] == pytest.approx(expected.loc[0, ["z_low", "z_high"]].tolist())
    assert library.model_interval(*row, ctypes.c_double(0.999), low.ctypes, high.ctypes) == 0


@needs_compiler
@pytest.mark.parametrize(
    "sections",
    [{"model": {"class_weight": "balanced"}}, {"select": {"costs": {"high": 9}}}],
    ids=["class weights", "costs"],
)
def test_classes_agree_with_predict(elmctl, sections):
    table = smooth_table()[[*"abc", "kind"]].replace({"kind": {"mid": SITES[0], "low": SITES[2]}})
    elmctl("run", write_config(table=table, target="kind", **sections))
    expected = predicted(elmctl, table, "--proba")
    library, _ = compiled(elmctl)
    probabilities, codes = call(library.model_classify, table, 3)
    labels = (ctypes.c_char_p * 3).in_dll(library, "model_classes")
    assert [labels[code].decode() for code in codes] == expected.pop("kind").tolist()
    assert probabilities == pytest.approx(expected.to_numpy(), abs=1e-10)
    assert codes != probabilities.argmax(axis=1).tolist()


@needs_compiler
def test_single_precision_is_about_as_far_off_as_export_says(elmctl):
    smooth_kinds = [entry for entry in EVERY_KIND if entry["activation"] != "hardlim"]
    elmctl("run", write_config([*smooth_kinds, {"grow": 60}], select={"rule": "last"}))
    new = smooth_table(200, seed=1)
    library, printed = compiled(elmctl, "--precision", "single")
    gap = np.abs(call(library.model_predict, new, 1)[0][:, 0] - predicted(elmctl, new).y).max()
    reported = float(re.search(r"by up to (\S+)", printed)[1])
    assert reported / 4 < gap < 4 * reported


def test_single_precision_is_refused_for_nodes_that_jump_on_real_rows(elmctl):
    elmctl("run", write_config([{"grow": 10, "activation": "hardlim"}]))
    refusal = elmctl("export", "runs/001", "--out", "m.c", "--precision", "single", code=2)
    assert "hardlim" in refusal.err
    assert not Path("m.c").exists()


def test_a_name_that_suggests_source_code_gets_a_note(elmctl):
    elmctl("run", write_config())
    assert "holds ONNX" in elmctl("export", "runs/001", "--out", "m.h").err


def test_text_stays_text():
    assert string_literal('é"??/\n1') == r'"\303\251\"\?\?/\0121"'
    assert name_in_comment("a*/b/*??/\n") == r'"a*\/b/\*?\?/\n"'


def test_what_cannot_be_exported_says_why(elmctl):
    table = smooth_table()[list("abcy")].assign(site=["x" * 5000, "b"] * 100)
    elmctl("run", write_config(table=table, data={"categorical": ["site"]}))
    assert "C cannot hold the label" in elmctl("export", "runs/001", "--out", "m.c", code=2).err
    assert "is for C" in elmctl("export", "runs/001", "--precision", "single", code=2).err
    assert not list(Path().glob("m*.*"))
