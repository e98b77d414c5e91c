"""What holds for all formats."""

import gzip
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import read, run_in_subprocess, summary
from support.formats import WRITERS, libsvm, mixed_table, zipped
from support.tables import read_file, read_table, used_cells

from elmctl.errors import InputError

CONFIG = "data: {path: table, target: y, dates: when}\nschedule: [{grow: 20}]"


@cache
def content_in(name):
    if name == "libsvm":
        return libsvm(mixed_table()[["count", "open", "y"]])
    return WRITERS[name](mixed_table())


@pytest.mark.parametrize("name", [*WRITERS][1:])
def test_the_same_table_gives_the_same_model(elmctl, name):
    Path("config.yaml").write_text(CONFIG)
    predicted = []
    for format_name in ("csv", name):
        Path("table").write_bytes(content_in(format_name))
        elmctl("run", "config.yaml", "--out", format_name)
        predicted += [read(elmctl("predict", run, "table").out).y for run in {"csv", format_name}]
    assert summary(name)["inputs"] == summary("csv")["inputs"] == 19
    for other in predicted[1:]:
        assert other.tolist() == pytest.approx(predicted[0].tolist(), rel=1e-9)


@pytest.mark.parametrize("name", ["xlsx", "parquet", "arff", "libsvm"])
def test_packed_and_in_small_chunks(name, small_chunks, monkeypatch):
    content, target = content_in(name), 1 if name == "libsvm" else "y"
    plain = read_table(content, target)
    assert plain.source.format == name.replace("xlsx", "excel")
    small_chunks()
    monkeypatch.setattr("elmctl.tables.formats.lines.BLOCK_BYTES", 100)
    for packed in (content, gzip.compress(content), zipped({"data/t": content, "README.md": "!"})):
        assert used_cells(read_table(packed, target)) == used_cells(plain)


def test_a_pipe_will_do_where_a_file_is_read_out_of_order():
    done = run_in_subprocess(
        "inspect", "-", "--target", "y", input=zipped({"t": content_in("parquet")})
    )
    assert b"Parquet" in done.stdout


def test_a_pattern_may_mix_formats():
    for number, name in enumerate(WRITERS):
        Path(f"part{number}").write_bytes(content_in(name))
    once = used_cells(read_table(content_in("csv"), "y"))
    for joined, single in zip(used_cells(read_file("part*", "y")), once, strict=True):
        assert joined == pytest.approx(single * len(WRITERS))


def test_the_format_can_be_stated():
    with pytest.raises(InputError, match="not a whole Parquet file"):
        read_table(content_in("csv"), "y", format="parquet")
    assert read_table("1 1:30\n2 2:45\n3 1:15\n", 1, format="libsvm").names[-1] == "feature_2"


@pytest.mark.parametrize(("name", "module"), [("xlsx", "excel"), ("parquet", "parquet")])
def test_a_missing_extra_is_named(name, module, monkeypatch):
    monkeypatch.setattr("elmctl.extras.find_spec", lambda module: None)
    with pytest.raises(InputError, match=rf"pip install .*\[{module}\]"):
        read_table(content_in(name), "y")


PIECES = [b"", *(bytes([sign]) for sign in b",'\"{}%@:?\\ \n#9\0\xff"), b"@data\n", b"9" * 400]


@pytest.mark.parametrize("name", ["zip", "xlsx", "parquet", "arff", "sparse arff", "libsvm"])
def test_a_damaged_file_is_read_or_refused(name):
    edit = st.tuples(st.floats(0, 1), st.integers(0, 3), st.sampled_from(PIECES))

    @settings(max_examples=10 if name == "xlsx" else 60)
    @given(st.lists(edit, min_size=1, max_size=3))
    def check(edits):
        content = content_in(name)
        for share, length, piece in edits:
            start = int(share * len(content))
            content = content[:start] + piece + content[start + length :]
        with suppress(InputError):
            found = read_table(content, 1)
            assert {len(column) for column in used_cells(found)} == {len(found.has_target)}

    check()
