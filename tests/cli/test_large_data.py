"""The commands on data that passes the memory limit, or comes in several files."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import run_in_subprocess, smooth_table, steps, summary, write_config

from elmctl.progress import RowProgress

LIMIT = ("--set", "compute.memory_limit=2MB")


@pytest.fixture
def config():
    return write_config([{"grow": 20, "to": 60}], smooth_table(8000)[list("abcy")])


def write_parts(rows=3000):
    header, *lines = Path("data.csv").read_text().splitlines(keepends=True)
    Path("parts").mkdir()
    for start in range(0, len(lines), rows):
        Path(f"parts/{start}.csv").write_text("".join([header, *lines[start : start + rows]]))


def test_a_run_says_what_the_limit_makes_it_do(elmctl, config):
    assert "chunks" not in elmctl("run", config).err
    said = elmctl("run", config, *LIMIT).err
    assert "in chunks and keeps the rows in a temporary file" in said
    assert summary("runs/002")["compute"] == {
        "backend": "local",
        "chunked": True,
        "rows_on_disk": True,
        "memory_limit_bytes": 2_000_000,
    }
    assert (summary()["passes"], summary("runs/002")["passes"]) == (0, 2)
    assert "in chunks" in elmctl("validate", config, *LIMIT).out
    elmctl("diff", "runs/001", "runs/002")
    elmctl("compare", config, "--repeats", 1, *LIMIT)
    elmctl("sweep", config, "--seeds", 2, *LIMIT)


def test_a_pattern_serves_wherever_a_file_does(elmctl, config):
    write_parts()
    elmctl("run", config)
    elmctl("run", config, "--set", "data.path=parts/*.csv")
    assert np.allclose(steps().val_error, steps("runs/002").val_error, rtol=1e-9, atol=0)
    elmctl("run", "runs/002/config.yaml")
    assert summary("runs/003")["data_sha256"] == summary("runs/002")["data_sha256"]
    assert (
        elmctl("predict", "runs/001", "parts/*.csv").out
        == elmctl("predict", "runs/001", "data.csv").out
    )
    assert (
        "would replace an input"
        in elmctl("predict", "runs/001", "parts/*.csv", "--out", "parts/0.csv", code=2).err
    )
    elmctl("init", "parts/*.csv", "--target", "y", "--out", "new/config.yaml")
    assert "8,000" in elmctl("inspect", "parts/*.csv", "--target", "y").out
    assert json.loads(elmctl("validate", "new/config.yaml", "--format", "json").out)["valid"]


@pytest.mark.parametrize("form", ["csv", "json", "table", "markdown"])
def test_predictions_in_parts_are_those_at_once(form, elmctl, small_chunks, monkeypatch):
    elmctl("run", write_config(target="kind"))
    arguments = ("predict", "runs/001", "data.csv", "--scores", "--format", form)
    whole = elmctl(*arguments).out
    small_chunks(1000)
    monkeypatch.setattr("elmctl.display.pages.predict.BLOCK_CELLS", 10)
    assert elmctl(*arguments, *LIMIT).out == whole


def test_a_fault_in_the_last_row_leaves_no_predictions(elmctl, config, small_chunks):
    elmctl("run", config)
    small_chunks(50_000)
    with Path("data.csv").open("a") as file:
        file.write("1,oops,3,4\n")
    failed = elmctl("predict", "runs/001", "data.csv", code=2)
    assert "line 8002, column 'b'" in failed.err
    assert failed.out == ""


def test_a_long_pass_shows_its_rows_and_the_time_left(elmctl, config, monkeypatch):
    monkeypatch.setattr(RowProgress, "seconds", property(lambda work: work.rows_done / 50))
    lines = elmctl("run", config, *LIMIT).err.splitlines()
    line = next(line for line in lines if "cross-products" in line)
    done = int(line.split()[2].split("/")[0].replace(",", ""))
    left = round((6400 - done) / 50)
    assert (
        line
        == f"progress: cross-products: {done:,}/6,400 rows, 0:{left // 60:02}:{left % 60:02} left"
    )


@pytest.mark.skipif(not Path("/dev/stdin").exists(), reason="needs /dev/stdin")
def test_the_data_is_read_once_so_a_pipe_will_do(elmctl, config):
    elmctl("run", config)
    piped = run_in_subprocess(
        "run", config, "--set", "data.path=/dev/stdin", *LIMIT, input=Path("data.csv").read_bytes()
    )
    assert piped.returncode == 0, piped.stderr
    assert summary("runs/002")["data_sha256"] == summary()["data_sha256"]
