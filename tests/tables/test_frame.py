"""A DataFrame must read like a CSV file of it."""

import datetime
import enum
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.tables import cells

from elmctl.config.schema import Data, Reading
from elmctl.data import training_table
from elmctl.errors import InputError
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.hints import Hints
from elmctl.tables.table import Table

ROWS = 60
N = np.arange(ROWS)
NOISE = np.random.default_rng(0).normal(size=ROWS)
DAYS = pd.Series(pd.date_range("2024-03-01", periods=ROWS))
# With this name, the file's messages are those of a DataFrame.
FILE = "the DataFrame"
AS_WRITTEN = {"encoding": "utf-8", "delimiter": "comma", "header": 1, "decimal": "point"}
Colour = enum.Enum("Colour", {"RED": "red", "BLUE": "blue"}, type=str)


def repeated(*values, dtype=object):
    return pd.Series([values[n % len(values)] for n in N], dtype=dtype)


COLUMNS = {
    "floats": NOISE * 10.0 ** (N % 30 - 12),
    "floats with gaps": repeated(1.0, np.nan, -0.0, 0.0, 2.5, dtype=float),
    "float32": np.float32(NOISE * 10.0 ** (N % 12 - 3)),
    "float16": np.float16(NOISE),
    "infinity": repeated(1.5, -np.inf, 2.0, dtype=float),
    "int8": np.int8(N % 7 - 3),
    "row numbers": N,
    "long ids": 2**62 + N * 7,
    "uint64": np.uint64(2**63) + N.astype(np.uint64),
    "huge ints": repeated(10**30, 1, 10**25 + 1),
    "endless ints": repeated(1, 10**400),
    "Int64": repeated(1, 2, 5, dtype="Int64"),
    "Int64 with gaps": repeated(2**60 + 1, None, 5, dtype="Int64"),
    "UInt64 with gaps": repeated(2**63 + 1, None, 5, dtype="UInt64"),
    "Float32": repeated(0.1, None, 2.0, dtype="Float32"),
    "Float64": repeated(0.1, None, 2.0, dtype="Float64"),
    "arrow ints": repeated(1, None, 2, dtype="int64[pyarrow]"),
    "arrow floats": repeated(0.1, None, 2.0, dtype="double[pyarrow]"),
    "arrow dates": DAYS.astype("timestamp[s][pyarrow]"),
    "sparse": repeated(0.0, 0.1, np.nan, dtype="Sparse[float]"),
    "complex": N % 3 + 1j,
    "bool": N % 3 == 0,
    "boolean": repeated(True, None, False, dtype="boolean"),
    "categories": repeated("b", None, "a", dtype="category"),
    "int categories": repeated(3, None, 1, dtype="category"),
    "float categories": repeated(0.5, 1.0, dtype="category"),
    "date categories": DAYS.where(N % 9 > 0).astype("category"),
    "duration categories": pd.Categorical(pd.to_timedelta(N % 3, unit="D")),
    "intervals": pd.cut(NOISE, 3),
    "strings": repeated("x", None, "NA", "größe", dtype="string"),
    "mixed": repeated(1, 1.0, True, "1", None, b"a", (1, 2), [3], {"k": 1}, pd.NaT, pd.NA),
    "mixed numbers": repeated(1, 2.5, "3", np.float32(0.1), Decimal("1.10"), None),
    "enums": repeated(*Colour),
    "numbers as text": repeated("1", " 2.50 ", "1e3", "NA", "-", "007", "+4"),
    "dressed numbers": repeated("$1,200", "$5", "$7.25"),
    "decimal commas": repeated("1,5", "2,25"),
    "a typo": pd.Series([*map(str, NOISE[1:]), "1.2x"]),
    "almost missing": repeated("1", "Nan", "2", "+nan"),
    "whitespace": repeated(" a", "a ", "\ta\xa0", "", "  ", "b  c"),
    "signs": repeated('say "a"', "a,b", "'", "a\\b", "\ufeffa", "\ud800"),
    "nothing": repeated(None),
    "dates": DAYS.where(N != 4),
    "times": DAYS + pd.to_timedelta(N % 2, unit="h"),
    "fractions of seconds": DAYS + pd.to_timedelta(N % 2, unit="ms"),
    "zoned": DAYS.dt.tz_localize("Europe/Berlin").where(N != 4),
    "date objects": DAYS.dt.date,
    "time objects": repeated(datetime.time(1, 30), datetime.time(14, 0, 5)),
    "periods": DAYS.dt.to_period("M").where(N != 4),
    "durations": pd.Series(pd.to_timedelta(N % 7 * 1500, unit="ms")).where(N != 4),
}


def frame_with(column):
    return pd.DataFrame({"c": column, "x": NOISE[::-1], "y": NOISE**2})


def write_csv(frame):
    frame = frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "m":
            frame.isetitem(place, frame.iloc[:, place].dt.total_seconds())
    text = frame.to_csv(index=False, lineterminator="\r\n")
    Path(FILE).write_bytes(text.encode("utf-8", "backslashreplace"))
    return FILE


def read(origin, hints=None, memory_limit=None, **options):
    return Table(
        origin, Reading(**options), hints or Hints(), MemoryBudget.from_limit(memory_limit)
    )


def contents(table):
    columns = range(len(table.names))
    numbers = map(table.plain_numbers, columns)
    return {
        "names": table.names,
        "numbers": [None if values is None else values[:].tobytes() for values in numbers],
        "texts": [table.texts(slice(0, len(table)), column) for column in columns],
        "tallies": [list(table.tally(column).counts.items()) for column in columns],
        "places": [table.describe_row(row) for row in range(len(table))],
        "notes": table.source.located_notes(),
        "notation": (table.layout.delimiter, table.layout.decimal, table.source.encoding),
    }


def understood(monkeypatch, table, target, **keys):
    """Return what training makes of a table, or the message with which it refuses it."""
    monkeypatch.setattr(training_table, "Table", lambda *_: table)
    data = Data.model_validate({"path": FILE, "target": target, **keys})
    try:
        result = training_table.read_training_table(
            data, MemoryBudget.from_limit(), use_dates_and_one_hot=True
        )
    except InputError as error:
        return str(error)
    columns = [(c.name, c.kind, c.role, c.missing_count, c.unit) for c in result.columns]
    used = [c for c in result.columns if c.role in ("input", "target") and c.kind != "date"]
    return columns, list(map(cells, used)), result.task, result.decimal, result.source.notes


def assert_reads_like_its_csv(frame):
    assert contents(read(frame)) == contents(read(write_csv(frame), **AS_WRITTEN))


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_reads_like_its_csv(name):
    assert_reads_like_its_csv(frame_with(COLUMNS[name]))


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(
    ("target", "keys"),
    [("y", {}), ("y", {"categorical": "c"}), ("y", {"numeric": "c"}), ("c", {})],
    ids=["input", "categorical", "numeric", "target"],
)
def test_training_understands_a_column_like_its_csv(monkeypatch, name, target, keys):
    frame = frame_with(COLUMNS[name])
    hints = Hints(targets=[target])
    from_file = read(write_csv(frame), hints, **AS_WRITTEN)
    expected = understood(monkeypatch, from_file, target, **keys)
    assert understood(monkeypatch, read(frame, hints), target, **keys) == expected


@pytest.mark.parametrize(
    "names",
    [
        [0, 1, 2],
        [0.5, 1.0, np.nan],
        ["a", "a", "a_2"],
        ["", " b ", None],
        [("a", 1), "\ufeffb", True],
        pd.date_range("2024-01-01", periods=3),
    ],
    ids=["ints", "floats", "repeated", "empty", "mixed", "dates"],
)
def test_names_read_like_those_of_the_csv(names):
    assert_reads_like_its_csv(frame_with(N % 5).set_axis(names, axis=1))


def test_names_of_several_levels_are_those_of_the_first():
    names = pd.MultiIndex.from_tuples([("a", "min"), ("a", "max"), ("b", "sum")])
    frame = frame_with(N % 5).set_axis(names, axis=1)
    expected = contents(read(write_csv(frame), **AS_WRITTEN))
    del expected["notes"][0]  # In the file, the second level passes for a row of units.
    assert contents(read(frame)) == expected


def with_row(position, *row):
    rows = frame_with(N % 5).astype(object).to_numpy().tolist()
    rows.insert(position, list(row))
    return pd.DataFrame(rows, columns=list("cxy"))


@pytest.mark.parametrize(
    "frame",
    [
        with_row(0, None, None, None),
        with_row(7, " ", None, ""),
        with_row(ROWS, np.nan, np.nan, np.nan),
        with_row(0, "kg", "m", "s"),
        with_row(9, "c", "x", "y"),
        with_row(ROWS, "Total", 1.5, 60.0),
    ],
    ids=["blank first", "blank", "blank last", "units", "header", "totals"],
)
def test_rows_without_data_are_skipped_unless_each_needs_a_prediction(frame):
    assert_reads_like_its_csv(frame)
    assert len(read(frame)) == ROWS
    assert len(read(frame, Hints(keep_empty_rows=True))) == ROWS + 1


def test_line_breaks_and_nulls_stay_within_their_cells():
    table = read(frame_with(repeated("a\r\nb", "a\rb", "a\0b", "a\0c")))
    assert table.texts(slice(0, 4), 0) == ["a\nb", "a\nb", r"a\x00b", r"a\x00c"]
    assert table.describe_row(3) == "line 5"


def test_the_options_for_text_files_have_no_say():
    frame = frame_with(COLUMNS["numbers as text"])
    options = {"format": "arff", "encoding": "utf-16", "delimiter": "tab", "header": False}
    table = read(frame, decimal="comma", skip_lines=(2, 3), **options)
    assert contents(table) == contents(read(frame))
    assert table.reading.decimal == "point"


def test_small_chunks_that_spill_to_disk_change_nothing():
    frame = pd.DataFrame(COLUMNS | {"functions": repeated(lambda: 0)})
    small = read(frame, memory_limit=100_000)
    assert len(list(small.cells(0))) > 10
    assert contents(small) == contents(read(frame))
    assert small.source.digest == read(frame).source.digest


def test_the_table_does_not_follow_later_changes_of_the_frame():
    values = NOISE.reshape(-1, 2).copy()
    table = read(pd.DataFrame(values, copy=False))
    values[:] = 0
    assert table.plain_numbers(0)[:].tolist() == NOISE[::2].tolist()
    assert table.text_at(0, 1) == str(NOISE[1])


@pytest.mark.parametrize(
    "frame",
    [pd.DataFrame(), pd.DataFrame(COLUMNS)[:0], pd.DataFrame({"a": [None]}), pd.DataFrame(index=N)],
    ids=["nothing", "no rows", "blank rows", "no columns"],
)
def test_a_frame_without_data_is_refused(frame):
    with pytest.raises(InputError, match="the DataFrame: there are no rows"):
        read(frame)


def test_rows_to_predict_need_no_column():
    table = read(pd.DataFrame(index=N), Hints(keep_empty_rows=True))
    assert (len(table), table.names) == (ROWS, [])


def test_the_digest_follows_names_and_cells_but_not_the_index():
    frame = pd.DataFrame({"a": [1.0, np.nan], "b": ["x", "y"]})
    others = [
        frame.rename(columns={"a": "c"}),
        frame.assign(a=[1.0, 2.0]),
        frame.assign(b=["y", "x"]),
        frame[::-1],
    ]
    digest = read(frame).source.digest
    assert len({digest, *(read(other).source.digest for other in others)}) == 5
    assert read(frame.assign(a=[1.0, -np.nan]).set_axis([7, 7])).source.digest == digest


def test_the_digest_is_the_same_in_another_process():
    frame = frame_with(COLUMNS["mixed"])
    frame.to_pickle("frame.pickle")
    script = """
import pandas
from elmctl.tables.table import MemoryBudget, Hints, Reading, Table
frame = pandas.read_pickle("frame.pickle")
print(Table(frame, Reading(), Hints(), MemoryBudget.from_limit()).source.digest)
"""
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == read(frame).source.digest
