"""A result folder is ours alone, and nothing in it is lost."""

import os
from pathlib import Path

from support import steps, write_config

from elmctl.results.folder import claim_folder


def test_results_are_replaced_only_by_force_and_only_our_own(elmctl):
    config = write_config()
    elmctl("run", config, "--out", "deep/out")
    Path("deep/out/notes.txt").write_text("mine")
    assert "--force" in elmctl("run", config, "--out", "deep/out", code=2).err
    elmctl("run", config, "--out", "deep/out", "--force", "--set", "data.target=nope", code=2)
    assert len(steps("deep/out")) == 3
    elmctl("run", config, "--out", "deep/out", "--force", "--set", "schedule.0.repeat=1")
    assert len(steps("deep/out")) == 1
    assert Path("deep/out/notes.txt").read_text() == "mine"


def test_the_users_config_is_never_overwritten(elmctl):
    before = write_config().read_text()
    assert "did not write" in elmctl("run", "config.yaml", "--out", ".", "--force", code=2).err
    assert "this is a file" in elmctl("run", "config.yaml", "--out", "config.yaml", code=2).err
    assert Path("config.yaml").read_text() == before


def test_a_strangers_file_of_one_of_our_names_needs_force(elmctl):
    Path("out").mkdir()
    Path("out/journal.jsonl").write_text("mine")
    assert "journal.jsonl" in elmctl("run", write_config(), "--out", "out", code=2).err
    assert Path("out/journal.jsonl").read_text() == "mine"


def test_two_runs_never_share_a_folder(elmctl):
    with claim_folder(None, (), force=False) as busy:
        assert (
            "another elmctl" in elmctl("run", write_config(), "--out", busy, "--force", code=2).err
        )
        assert "002" in elmctl("run", "config.yaml").out


def test_a_failed_write_leaves_the_old_file(elmctl, monkeypatch):
    elmctl("run", write_config())
    Path("out.csv").write_text("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in elmctl("predict", "runs/001", "data.csv", "--out", "out.csv", code=3).err
    assert [path.read_text() for path in Path().glob("*out.csv*")] == ["old"]


def test_force_keeps_the_good_run_until_the_new_one_is_complete(elmctl):
    elmctl("run", write_config(), "--out", "out")
    good, files = elmctl("predict", "out", "data.csv").out, sorted(Path("out").iterdir())
    again = "run", "config.yaml", "--out", "out", "--force"
    singular = "--set", "model.ridge=0", "--set", "model.activation=linear"
    for _ in range(2):
        assert "kept in out/replaced" in elmctl(*again, *singular, code=3).err
        fallen_back = elmctl("predict", "out", "data.csv")
        assert (fallen_back.out, "no new model yet" in fallen_back.err) == (good, True)
    elmctl(*again, *singular, "--set", "schedule.0.grow=1", "--set", "schedule.0.repeat=9", code=3)
    assert "out/replaced" in elmctl("predict", "out", "data.csv").err
    elmctl(*again, *singular, code=3)
    assert elmctl("predict", "out/replaced", "data.csv").out == good
    elmctl(*again, "--set", "seed=1")
    assert sorted(Path("out").iterdir()) == files
    assert elmctl("predict", "out", "data.csv").out != good
