"""`diff`, and the shell script of the docs."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, smooth_table, summary, write_config


@pytest.fixture
def runs(elmctl):
    config = write_config(data={"test": 0.2})
    elmctl("run", config, "--out", "good")
    elmctl("run", config, "--out", "bad", "--set", "model.ridge=1000")


def test_diff_gates_on_the_error_alone(elmctl, runs):
    done = elmctl("diff", "good", "bad", "--format", "json", code=1)
    found = json.loads(done.out)
    assert found["changes"] == [
        {"kind": "config", "name": "model.ridge", "base": 0.01, "new": 1000}
    ]
    assert "val_error went from" in done.err
    worst = (
        max(
            summary("bad")["test_error"] / summary("good")["test_error"],
            found["scores"][0]["new"] / found["scores"][0]["base"],
        )
        - 1
    )
    elmctl("diff", "good", "bad", "--tolerance", worst * 0.99, code=1)
    elmctl("diff", "good", "bad", "--tolerance", f"{worst * 101:.3f}%")
    assert max(map(len, elmctl("diff", "bad", "good").out.splitlines())) <= 80

    slow = summary("good") | {"total_s": 1e6}
    Path("bad/summary.json").write_text(json.dumps(slow))
    elmctl("diff", "good", "bad", "--tolerance", 0)
    assert "total_s" in elmctl("diff", "good", "bad", "--time-tolerance", "50%", code=1).err


def test_diff_notices_other_data(elmctl, runs):
    elmctl(
        "run",
        write_config(table=smooth_table(300)[list("abcy")], data={"test": 0.2}),
        "--out",
        "more",
    )
    out = elmctl("diff", "good", "more", "--tolerance", 9, "--format", "markdown").out
    assert "| data | train rows | 128 | 192 |" in out
    assert "data file" in out


def test_diff_refuses_what_it_cannot_compare(elmctl, runs):
    elmctl("run", "config.yaml", "--out", "mae", "--set", "validation.metric=mae")
    assert "differ in metric" in elmctl("diff", "good", "mae", code=2).err
    assert "no such folder" in elmctl("diff", "good", "gone", code=2).err
    assert "no share" in elmctl("diff", "good", "bad", "--tolerance", "nan", code=2).err
    for change, words in [
        ({"status": "unfinished"}, "--resume"),
        ({"format_version": 2}, "Upgrade"),
        ({"selected": 3}, "damaged"),
    ]:
        Path("bad/summary.json").write_text(json.dumps(summary("good") | change))
        assert words in elmctl("diff", "good", "bad", code=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_the_documented_script(runs):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def gate(*arguments):
        environment = {**os.environ, "PATH": path, "GITHUB_STEP_SUMMARY": "job.md"}
        return subprocess.run(
            ["sh", ROOT / "docs/gate.sh", *arguments], env=environment, capture_output=True
        ).returncode

    assert gate("config.yaml", "bad") == 0
    assert "| val_error |" in Path("job.md").read_text()
    assert gate("bad/config.yaml", "good") == 1
    assert gate("missing.yaml", "good") == 2
    assert gate("config.yaml", "godo") == 2
    assert gate("config.yaml", "godo", "--allow-missing") == 2
    assert gate("config.yaml", "godo", "--allow-missing-baseline") == 0


def test_a_tolerance_in_standard_errors_lets_another_seed_pass(elmctl, runs):
    elmctl("run", "config.yaml", "--out", "other", "--set", "seed=1")
    elmctl("diff", "other", "good", "--tolerance", "2se")
    found = json.loads(
        elmctl("diff", "good", "other", "--tolerance", "2se", "--format", "json").out
    )
    good, other = summary("good"), summary("other")
    allowed = 2 * math.hypot(good["test_se"], other["test_se"])
    assert found["scores"][1]["tolerance"] == pytest.approx(allowed / good["test_error"])
    assert "0.5 standard errors" in elmctl("diff", "good", "bad", "--tolerance", ".5se", code=1).err
    assert "2se" in elmctl("diff", "good", "bad", "--tolerance", "2sd", code=2).err


def test_one_huge_error_does_not_set_its_own_tolerance(elmctl):
    held_out = smooth_table(50, seed=1)
    for name in ("base", "wild"):
        held_out.to_csv("val.csv", index=False)
        settings = {"validation": {"path": "val.csv"}, "model": {"activation": "relu"}}
        elmctl("run", write_config(**settings), "--out", name)
        held_out.loc[3, "a"] = -9999
    elmctl("diff", "base", "wild", "--tolerance", "3se", code=1)
