import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import (
    COMMAND,
    ROOT,
    run_in_subprocess,
    run_on_terminal,
    smooth_table,
    steps,
    summary,
    write_config,
)

COLUMNS = (
    "step action nodes ridge train_error val_error features_s update_s score_s total_s drift note"
)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


@pytest.mark.parametrize(
    "config", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem
)
def test_every_example_learns_and_fits_the_screen(elmctl, config):
    out = elmctl("run", config).out
    assert summary()["selected"]["val_error"] < summary()["baseline_error"] / 2
    assert max(map(len, out.splitlines())) <= 80


def test_the_folder_holds_the_run_and_its_config_reproduces_it(elmctl):
    config = write_config(
        [{"grow": 10, "to": 40}, {"prune": 5, "by": "random"}], data={"test": 0.1}
    )
    elmctl("run", config, "--set", "model.ridge=1e-3", "--set", "seed=7", "--threads", 2)
    assert sorted(path.name for path in Path("runs/001").iterdir()) == [
        "config.yaml",
        "diagnostics.json",
        "held_out.csv",
        "model.npz",
        "row_losses.npz",
        "steps.csv",
        "summary.json",
        "test_predictions.csv",
    ]
    first, found = steps(), summary()
    assert list(first.columns[:12]) == COLUMNS.split()
    assert first.nodes.tolist() == [10, 20, 30, 40, 35]
    assert first.changed_ids[1] == "10..19"
    assert (found["status"], found["threads"], found["rows"]["test"]) == ("complete", 2, 20)
    assert found["selected"]["val_error"] == pytest.approx(first.val_error.min(), rel=1e-14)

    elmctl("run", "runs/001/config.yaml", "--threads", 1)
    results = ["ridge", "train_error", "val_error", "changed_ids"]
    assert steps("runs/002")[results].equals(first[results])
    assert summary("runs/002")["test_error"] == found["test_error"]


def test_the_four_formats(elmctl):
    config = write_config(validation={"method": "kfold", "folds": 3})
    printed = pd.read_csv(io.StringIO(elmctl("run", config, "--format", "csv").out))
    assert printed.equals(steps())
    assert list(printed.columns[-4:]) == ["val_fold_1", "val_fold_2", "val_fold_3", "kind"]
    document = json.loads(elmctl("run", config, "--format", "json").out)
    assert [step["val_error"] for step in document["steps"]] == printed.val_error.tolist()
    table = [
        line
        for line in elmctl("run", config, "--format", "markdown").out.splitlines()
        if line.startswith("|")
    ]
    assert [line.count("|") for line in table] == [9] * 5
    assert f"{document['baseline_error']:.4g}" in elmctl("run", config).out


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_long_table_stays_readable(elmctl, unit):
    table = smooth_table()[list("abcy")].assign(y=lambda t: t.y * unit)
    lines = elmctl(
        "run", write_config([{"grow": 1, "to": 150}, {"prune": 1, "to": 1}], table)
    ).out.splitlines()
    assert len(lines) < 40
    assert max(map(len, lines)) <= 80
    starred = next(line for line in lines if line.startswith("*")).split()
    assert float(starred[5]) == pytest.approx(summary()["selected"]["val_error"], rel=1e-3)
    assert len(steps()) == 299


@posix_only
def test_notes_never_reach_stdout_when_stderr_is_closed():
    done = run_in_subprocess(
        "run", write_config(), "--format", "json", preexec_fn=lambda: os.close(2)
    )
    assert json.loads(done.stdout)["advice"]


def test_bad_input_exits_2_and_leaves_nothing(elmctl):
    write_config()
    done = elmctl("run", "confg.yaml", code=2)
    assert (done.out, "Did you mean 'config.yaml'" in done.err) == ("", True)
    elmctl("run", "config.yaml", "--format", "xml", code=2)
    assert not Path("runs").exists()


def test_a_breakdown_exits_3_and_keeps_the_sound_steps(elmctl):
    config = write_config(
        [{"grow": 1, "to": 6}], model={"activation": "linear", "init": "normal", "ridge": 0}
    )
    done = elmctl("run", config, code=3)
    assert (done.out, "model.ridge" in done.err) == ("", True)
    assert (summary()["status"], summary()["selected"]["nodes"] <= 3) == ("failed", True)
    assert np.isfinite(steps().val_error).tolist() == [True] * 3


def test_a_bug_exits_3_without_a_traceback(elmctl, monkeypatch):
    monkeypatch.delenv("ELMCTL_DEBUG")
    monkeypatch.setattr("elmctl.studies.experiment.build_dataset", None)
    assert "internal failure" in elmctl("run", write_config(), code=3).err


@posix_only
def test_a_closed_pipe_is_quiet_and_loses_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "run", write_config()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr, summary()["status"]) == (141, b"", "complete")


@posix_only
def test_progress_and_colour_are_for_terminals():
    config = write_config()
    screen = run_on_terminal("run", config)
    assert "3/3" in screen
    assert "selected" in screen  # the curve
    assert "\x1b[1m*" in screen
    assert not re.search(r"\x1b\[[0-9;]*[1-9]m", run_on_terminal("run", config, NO_COLOR="1"))
    piped = run_in_subprocess(
        "run", config, env={**os.environ, "FORCE_COLOR": "1", "GITHUB_ACTIONS": "true"}
    )
    assert b"\x1b" not in piped.stdout + piped.stderr
    assert b"3/3" not in piped.stderr
    assert b"selected" not in piped.stdout


def test_a_moved_file_points_to_its_key(elmctl):
    elmctl("run", write_config())
    Path("data.csv").rename("moved.csv")
    assert "--set data.path=" in elmctl("run", "runs/001/config.yaml", code=2).err
    elmctl("run", "runs/001/config.yaml", "--set", "data.path=moved.csv")


def test_the_shell_completes_commands():
    words = {"_ELMCTL_COMPLETE": "complete_bash", "COMP_WORDS": "elmctl ev", "COMP_CWORD": "1"}
    assert run_in_subprocess(env=os.environ | words).stdout.split() == [b"evaluate"]
