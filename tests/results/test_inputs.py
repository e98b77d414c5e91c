"""No output replaces an input of its command or of its run."""

import shutil
from pathlib import Path

import pytest
from support import smooth_table, write_config

COMMANDS = [("predict", "new.csv"), ("export",), ("report", "--force")]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_the_files_of_a_run_are_refused_and_an_earlier_output_is_not(elmctl, command):
    for seed, name in enumerate(("new.csv", "test.csv", "val.csv")):
        smooth_table(20, seed).to_csv(name, index=False)
    elmctl("run", write_config(data={"test": "test.csv"}, validation={"path": "val.csv"}))
    Path("link.csv").symlink_to("data.csv")
    Path("test.csv").rename("moved.csv")
    name, *rest = command
    for run in ["runs/001"] if name == "report" else ["runs/001", "runs/001/model.npz"]:
        for out in (
            "data.csv",
            "link.csv",
            "moved.csv",
            "val.csv",
            "config.yaml",
            "runs/001/steps.csv",
            "runs/001/model.npz",
        ):
            before = Path(out).read_bytes()
            assert "would replace" in elmctl(name, run, *rest, "--out", out, code=2).err
            assert Path(out).read_bytes() == before
        for _ in range(2):
            elmctl(name, run, *rest, "--out", "runs/001/output")


def test_an_output_that_the_runs_pattern_comes_to_match_is_no_input(elmctl):
    elmctl("run", write_config(data={"path": "*.csv"}))
    for _ in range(2):
        elmctl("predict", "runs/001", "data.csv", "--out", "predicted.csv")


def test_force_does_not_replace_the_data(elmctl):
    elmctl("run", write_config(), "--out", "out")
    shutil.copy("data.csv", "out/steps.csv")
    options = "--set", "data.path=out/steps.csv", "--out", "out", "--force"
    assert "would replace the data" in elmctl("run", "config.yaml", *options, code=2).err
    assert Path("out/steps.csv").read_text() == Path("data.csv").read_text()
