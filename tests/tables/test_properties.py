"""Whatever the file, the reader gives rows or an InputError; and what pandas wrote comes back."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import CLEAN, cells, read_table

from elmctl.config.schema import Config
from elmctl.data.build_dataset import build_dataset
from elmctl.errors import InputError
from elmctl.storage.budget import MemoryBudget

PIECES = [
    *',;\t| "\n\r#.-%$()e019aé\0\ufeff\x0b\x85٣',
    "NA",
    "\n\n",
    "sep=",
    "load",
    "inf",
    "Total",
    "1,5",
    "2024-01-02",
    '""',
    "9" * 30,
]
CONFIG = Config.model_validate(
    {"data": {"path": "table.csv", "target": 1}, "schedule": [{"grow": 1}]}
)
scraps = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
readings = st.fixed_dictionaries(
    {"target": st.sampled_from(["load", 1, 2])},
    optional={
        "header": st.sampled_from([True, False, 2, 99]),
        "bad_rows": st.just("skip"),
        "decimal": st.sampled_from(["point", "comma"]),
        "delimiter": st.sampled_from(["space", "semicolon"]),
        "task": st.sampled_from(["regression", "classification"]),
        "skip_lines": st.just([1, 3]),
    },
)


def assert_read_or_refused(content, reading):
    with suppress(InputError):
        found = read_table(content, **reading)
        assert all(
            len(cells(c)) == len(found.has_target) for c in found.columns if c.values is not None
        )
        assert np.isfinite(
            build_dataset(CONFIG, found, MemoryBudget.from_limit()).training.inputs
        ).all()


@settings(max_examples=400)
@given(st.one_of(scraps, st.binary(max_size=60)), readings)
def test_scraps(content, reading):
    assert_read_or_refused(content, reading)


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 9), st.sampled_from(["", *PIECES])),
        max_size=4,
    ),
    readings,
)
def test_a_damaged_table(edits, reading):
    text = CLEAN[:260].rsplit("\n", 1)[0]
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    assert_read_or_refused(text, reading)


@settings(max_examples=100)
@given(
    seed=st.integers(0, 1000),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([0, 1]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    lineterminator=st.sampled_from(["\n", "\r\n", "\r"]),
    index=st.booleans(),
    na_rep=st.sampled_from(["", "NA", "#N/A"]),
)
def test_what_pandas_writes_comes_back(seed, **dialect):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        random.standard_normal((25, 3)) * 10.0 ** random.integers(-8, 9, 3),
        columns=["a", "b é", "load"],
    )
    table = table.mask(random.uniform(size=table.shape) < 0.1)
    table.insert(
        int(random.integers(0, 4)), "label", random.choice(["x, y", "a;b", 'say "é"', "p|q"], 25)
    )
    encoding = dialect.pop("encoding")
    found = {
        c.name: cells(c)
        for c in read_table(table.to_csv(**dialect).encode(encoding)).columns
        if c.role != "ignored"
    }
    assert found.pop("label") == table.pop("label").tolist()
    assert pd.DataFrame(found).to_numpy(float) == pytest.approx(
        table.to_numpy(), rel=1e-11, abs=0, nan_ok=True
    )
