"""Runs that are cut short, and `--resume`."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, run_in_subprocess, smooth_table, steps, summary, write_config

from elmctl.model.file import load_model

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
EVERYTHING = [
    {"grow": 3, "activation": "linear", "init": "identity"},
    {"grow": 10, "repeat": 2},
    {"tune": ["ridge", "activation"], "activations": ["relu", "laplace"]},
    {"grow": 8, "to": 200, "patience": 2},
    {"prune": "20%", "repeat": 2},
    {"grow": 4, "candidates": 12, "repeat": 2, "activation": "sine"},
    {"prune": 3, "by": "random"},
    {"tune": "ridge"},
    {"prune": 6, "to": 4, "patience": 2},
    {"grow": 2},
]


def assert_same_run(folder, reference="whole"):
    ours, theirs = steps(folder), steps(reference)
    exact = ["step", "action", "nodes", "ridge", "changed_ids", "entry"]
    assert ours[exact].equals(theirs[exact])
    errors = ours.filter(regex="error|val_").columns
    assert ours[errors].to_numpy() == pytest.approx(theirs[errors].to_numpy(), rel=1e-7)
    assert summary(folder)["selected"] == pytest.approx(summary(reference)["selected"], rel=1e-7)
    expected = summary(reference)["expected_error"]
    assert summary(folder)["expected_error"] == pytest.approx(expected, rel=1e-6)
    assert summary(folder)["status"] == "complete"
    one, other = (load_model(Path(name)) for name in (folder, reference))
    inputs = np.random.default_rng(0).standard_normal((20, 3))
    assert one.network.outputs(inputs) == pytest.approx(other.network.outputs(inputs), rel=1e-7)
    assert sorted(p.name for p in Path(folder).iterdir()) == sorted(
        p.name for p in Path(reference).iterdir()
    )


@pytest.fixture
def interrupt(elmctl, monkeypatch):
    """Runs config.yaml into a folder, with Ctrl-C after a given step."""

    def run(folder, after):
        from elmctl.schedule.selection import ErrorSelector

        offer = ErrorSelector.offer

        def interrupting(selector, step, model):
            offer(selector, step, model)
            if step.step == after:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(ErrorSelector, "offer", interrupting)
            return elmctl("run", "config.yaml", "--out", folder, code=130)

    return run


@pytest.mark.parametrize(
    ("method", "engine"), [("holdout", "inverse"), ("kfold", "ldl"), ("loo", "direct")]
)
def test_resuming_after_any_step(elmctl, interrupt, method, engine):
    write_config(
        EVERYTHING,
        validation={"method": method, "folds": 3},
        model={"engine": engine},
        select={"rule": "one-se", "refit": True},
    )
    elmctl("run", "config.yaml", "--out", "whole")
    for after in range(1, len(steps("whole")) + 1):
        folder = f"cut{after}"
        assert "--resume" in interrupt(folder, after).err
        before = steps(folder)
        assert (summary(folder)["status"], len(before)) == ("interrupted", after)
        elmctl("run", "config.yaml", "--out", folder, "--resume")
        assert_same_run(folder)
        assert steps(folder).total_s[:after].equals(before.total_s)  # kept, not made again


@pytest.mark.parametrize("engine", ["frozen", "pinv", "refit"])
def test_resuming_a_baseline(elmctl, interrupt, engine):
    write_config(model={"engine": engine, "ridge": 1}, select={"max_nodes": 20})
    elmctl("run", "config.yaml", "--out", "whole")
    interrupt("cut", 2)
    elmctl("run", "--out", "cut", "--resume")
    assert_same_run("cut")


def test_resume_refuses_other_settings_or_data(elmctl, interrupt):
    write_config()
    interrupt("cut", 1)
    assert "interrupted" in elmctl("predict", "cut", "data.csv").err
    resume = ["run", "config.yaml", "--out", "cut", "--resume"]
    assert "model.ridge" in elmctl(*resume, "--set", "model.ridge=1", code=2).err
    assert "--out" in elmctl("run", "config.yaml", "--resume", code=2).err
    Path("data.csv").rename("moved.csv")
    smooth_table(seed=1)[list("abcy")].to_csv("data.csv", index=False)
    assert "data file has changed" in elmctl(*resume, code=2).err
    assert len(steps("cut")) == 1
    elmctl(*resume, "--set", "data.path=moved.csv", "--threads", 1)


def test_resume_is_safe_to_call_at_any_time(elmctl):
    resume = [
        "run",
        write_config(checks={"max_nodes": 1}),
        "--out",
        "out",
        "--resume",
        "--format",
        "json",
    ]
    first = elmctl(*resume, code=1)
    again = elmctl(*resume, code=1)
    assert (json.loads(again.out), "complete already" in again.err) == (json.loads(first.out), True)


def test_a_torn_last_line_is_made_again(elmctl, interrupt):
    elmctl("run", write_config(), "--out", "whole")
    interrupt("cut", 2)
    for path in (Path("cut/journal.jsonl"), Path("cut/steps.csv")):
        path.write_bytes(path.read_bytes()[:-30])
    assert "after step 1" in elmctl("run", "--out", "cut", "--resume").err
    assert_same_run("cut")


LONG = [{"grow": 2, "to": 300}, {"prune": 1, "to": 20}] * 3


def signalled(folder, rows, number, *options):
    """Sends a signal to a real run once `rows` steps are on disk, and returns its exit code."""
    command = [*COMMAND, "run", "config.yaml", "--out", folder, "--threads", "1", *options]
    table = Path(folder, "steps.csv")
    # A shell that starts a job in the background makes it ignore Ctrl-C.
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while run.poll() is None and (
            not table.exists() or table.read_bytes().count(b"\n") <= rows
        ):
            time.sleep(0.002)
        run.send_signal(number)
        assert b"Traceback" not in run.communicate()[1]
    return run.returncode


@posix_only
@pytest.mark.parametrize(
    ("name", "code", "status"),
    [
        ("SIGINT", 130, "interrupted"),
        ("SIGTERM", 130, "interrupted"),
        ("SIGKILL", -9, "unfinished"),
    ],
)
def test_real_processes_killed_at_seeded_points(elmctl, name, code, status):
    elmctl("run", write_config(LONG), "--out", "whole")
    number = getattr(signal, name)
    for rows in np.random.default_rng(number).integers([0, 300], [200, 500]):
        assert signalled("cut", rows, number, "--resume") == code
        assert summary("cut")["status"] == status
        assert len(steps("cut")) >= rows
    elmctl("run", "--out", "cut", "--resume")
    assert_same_run("cut")


@posix_only
def test_a_full_disk(elmctl):
    import resource

    elmctl("run", write_config(LONG[:2]), "--out", "whole")
    done = run_in_subprocess(
        "run",
        "config.yaml",
        "--out",
        "cut",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert (done.returncode, b"free space" in done.stderr, b"Traceback" in done.stderr) == (
        3,
        True,
        False,
    )
    assert summary("cut")["status"] != "complete"
    assert 0 < len(steps("cut").dropna(subset="entry")) == len(steps("cut")) < len(steps("whole"))
    elmctl("run", "--out", "cut", "--resume")
    assert_same_run("cut")


def test_runs_started_together_get_a_folder_each():
    command = [*COMMAND, "run", write_config(), "--format", "json"]
    runs = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        for _ in range(3)
    ]
    assert len({json.loads(run.communicate()[0])["folder"] for run in runs}) == 3
