"""A study with trials, named settings, rivals and the user's own methods."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, smooth_table, summary, write_config

from elmctl.config.load import load_config
from elmctl.studies.sweep import parallel
from elmctl.studies.sweep.plan import Sweep, SweepDesign

SETTINGS = """
ELM: {schedule: [{grow: 30}]}
Same: {schedule: [{grow: 30}], model: {engine: cholesky}}
=Tiny: {schedule: [{grow: 1}]}
"""
STUDY = ("sweep", "config.yaml", "--settings", "settings.yaml")
TABLE = smooth_table()[[*"abc", "y"]]


@pytest.fixture(autouse=True)
def files(scratch_folder):
    write_config(table=TABLE, data={"test": 0.25}, model={"ridge": 0.1})
    Path("settings.yaml").write_text(SETTINGS)


def runs(folder="runs/001"):
    return pd.read_csv(Path(folder, "sweep.csv")).drop(columns="total_s")


def by_name(rows):
    return {row["setting"]: row for row in rows}


def test_a_trial_is_the_run_of_its_seed_and_a_seed_keeps_the_test_rows(elmctl):
    assert "new test rows" in elmctl("sweep", "config.yaml", "--trials", 2).out
    words = elmctl("sweep", "config.yaml", "--seeds", 2, "--test").out.split()
    assert "same test rows" in " ".join(words)
    elmctl("run", "config.yaml", "--set", "seed=1", "--out", "single")
    expected = pytest.approx(summary("single")["test_error"])
    assert runs().test_error[1] == expected
    assert runs("runs/002").test_error[1] != expected


def test_differences_are_tested_and_rounding_is_a_tie(elmctl):
    found = json.loads(elmctl(*STUDY, "--trials", 6, "--against", "ELM", "--format", "json").out)
    ranking = by_name(found["ranking"])
    assert [(row["rank"], row["among_best"]) for row in ranking.values()] == [
        (1, True),
        (1, True),
        (3, False),
    ]
    comparisons = by_name(found["comparisons"])
    assert (comparisons["Same"]["difference"], comparisons["Same"]["p_value"]) == (0, 1)
    errors = runs().pivot(index="seed", columns="setting", values="test_error")
    gaps = errors["'=Tiny"] - errors["ELM"]
    statistic = gaps.mean() / np.sqrt((1 / 6 + 1 / 3) * gaps.var())
    assert comparisons["=Tiny"]["difference"] == pytest.approx(gaps.mean())
    assert comparisons["=Tiny"]["p_value"] == pytest.approx(2 * 2 * stats.t.sf(statistic, 5))


def test_a_setting_that_always_loses_is_found_over_the_data_sets(elmctl):
    names = [f"set{seed}.yaml" for seed in range(6)]
    for seed, name in enumerate(names):
        write_config(table=TABLE, data={"test": 0.25}, seed=10 * seed).rename(name)
    over = "--over", "schedule=[{grow: 30}],[{grow: 1}]"
    assert "the settings differ (Wilcoxon" in elmctl("sweep", *names, *over, "--trials", 4).out
    good, bad = summary()["mean_ranks"]
    assert (good["among_best"], bad["among_best"], bad["p_value"]) == (True, False, 2 / 2**6)
    shown = sum(each["p_value"] < 0.035 for each in summary()["comparisons"])
    assert (bad["wins"], bad["ties"], bad["losses"]) == (0, 6 - shown, shown)
    assert 0 < shown < 6


def test_an_interrupted_study_with_rivals_resumes_to_the_same_table(elmctl, monkeypatch):
    command = (*STUDY, "--trials", 3, "--rivals", "linear,kernel-elm", "--against", "linear")
    elmctl(*command, "--out", "whole")
    run = Sweep.run

    def interrupting(sweep, planned, workers):
        if (planned.setting.name, planned.seed) == ("linear", 2):
            monkeypatch.setattr(Sweep, "run", run)
            raise KeyboardInterrupt
        return run(sweep, planned, workers)

    monkeypatch.setattr(Sweep, "run", interrupting)
    elmctl(*command, "--out", "cut", code=130)
    Path("settings.yaml").write_text(SETTINGS.replace("grow: 1}", "grow: 2}"))
    assert "'=Tiny' has changed" in elmctl(*command, "--out", "cut", "--resume", code=2).err
    reseeded = elmctl("sweep", "--resume", "--out", "cut", "--seeds", 3, code=2)
    assert "it ran with --trials" in reseeded.err
    assert "11 of 15 runs" in elmctl("sweep", "--resume", "--out", "cut").err
    pd.testing.assert_frame_equal(runs("cut"), runs("whole"))
    assert summary("cut")["comparisons"] == summary("whole")["comparisons"]


def test_a_method_of_the_user_is_scored_on_the_written_rows(elmctl):
    config = ("--set", "select.refit=true", "--set", "model.ridge=1e-9")
    linear = "--over", "schedule=[{grow: inputs, activation: linear, init: identity}]"
    elmctl("sweep", "config.yaml", *config, *linear, "--trials", 3, "--write-rows", "--out", "out")
    design = np.column_stack([TABLE[[*"abc"]], np.ones(len(TABLE))])
    errors = []
    for seed, rows in pd.read_csv("out/trial_rows.csv").groupby("seed"):
        assert sorted(rows.row) == list(range(1, len(TABLE) + 1))
        learnt, test = (rows.row[mask] - 1 for mask in (rows.part != "test", rows.part == "test"))
        residuals = (
            design[test] @ np.linalg.lstsq(design[learnt], TABLE.y[learnt])[0] - TABLE.y[test]
        )
        errors.append(
            {"setting": "OLS", "seed": seed, "test_error": np.sqrt(np.mean(residuals**2))}
        )
    pd.DataFrame(errors).to_csv("mine.csv", index=False)
    assert "OLS" in elmctl("sweep", "--resume", "--out", "out", "--errors", "mine.csv").out
    assert [each["p_value"] for each in summary("out")["comparisons"]] == [1]

    grown = elmctl("sweep", "--resume", "--out", "out", "--trials", 4)
    assert "OLS is left out on config: it lacks the test_error of 1 seed: 3" in grown.err
    assert set(pd.read_csv("out/trial_rows.csv").seed) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("setting,seed,rmse\nmine,0,1\n", "no column 'test_error'"),
        ("setting,seed,test_error\nmine,7,1\n", "seeds run from 0 to 1"),
        ("setting,seed,test_error\nmine,0,1\nmine,0,2\n", "Keep one row"),
        ("setting,seed,test_error\nmine,0,-1\n", "a number from 0"),
        ("setting,data_set,seed,test_error\nmine,konfig,0,1\n", "no data set 'konfig'"),
        ("setting,seed,test_error\nmine,0,5%\n", "not in percent"),
        ("setting,seed,test_error\nELM,0,1\n", "called 'ELM'"),
    ],
)
def test_faulty_errors_are_refused(elmctl, content, words):
    Path("mine.csv").write_text(content)
    assert words in elmctl(*STUDY, "--trials", 2, "--errors", "mine.csv", code=2).err


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("A: {}\nB: {model.rigde: 1}", (), "settings.yaml:2:5"),
        ("A: {seed: 1}", (), "share the seed"),
        ("A: 3", (), "must be config keys"),
        ("- A", (), "a name and its config keys"),
        ("A: {}", ("--against", "B"), "no setting has this name"),
        ("A: {}", ("--rivals", "svm"), "no rival 'svm'"),
        ("A: {}", ("--seeds", 2, "--trials", 2), "Choose one"),
    ],
)
def test_faulty_settings_are_refused_before_any_run(elmctl, content, options, words):
    Path("settings.yaml").write_text(content)
    assert words in elmctl(*STUDY, *options, code=2).err
    assert not Path("runs").exists()


def test_a_rival_that_would_take_too_long_says_so(elmctl):
    write_config(table=smooth_table(20_000)[[*"abc", "y"]], data={"test": 0.25})
    out = elmctl("sweep", "config.yaml", "--rivals", "svr", "--trials", 1).out
    assert "not run" in out
    assert "too long" in " ".join(out.split())
    assert runs().setting.tolist() == ["elmctl"]


def test_the_recipe_setting_is_what_init_writes(elmctl):
    elmctl("init", "data.csv", "--target", "y", "--set", "data.test=0.25", "--out", "init.yaml")
    elmctl("run", "init.yaml", "--out", "single")
    Path("settings.yaml").write_text("init: recipe")
    other_model = "--set", "schedule=[{grow: 2}]", "--set", "model.activation=sine"
    elmctl("sweep", "init.yaml", *other_model, "--settings", "settings.yaml", "--trials", 1)
    assert runs().test_error[0] == pytest.approx(summary("single")["test_error"])


def test_the_shipped_settings_all_learn(elmctl):
    folder = ROOT / "configs/study"
    elmctl("sweep", folder / "penguins.yaml", "--settings", folder / "settings.yaml", "--trials", 1)
    assert len(runs()) == 6
    assert (runs().test_error < 0.1).all()


def test_a_helper_process_gives_the_same_runs_and_its_death_loses_none(elmctl, monkeypatch):
    elmctl(*STUDY, "--trials", 2, "--threads", 1, "--out", "alone")
    monkeypatch.setattr(parallel, "START_DELAY_SECONDS", 0)
    monkeypatch.setattr("elmctl.threads.affordable_threads", lambda wanted: wanted)
    answers = []
    has_died = parallel.threading.Event()
    ask, run = parallel._ask, Sweep.run

    def asking(helper, question):
        if len(answers) == 3:
            helper.kill()
            has_died.set()
        answers.append(ask(helper, question))
        return answers[-1]

    monkeypatch.setattr(parallel, "_ask", asking)
    monkeypatch.setattr(Sweep, "run", lambda *arguments: has_died.wait(60) and run(*arguments))
    elmctl(*STUDY, "--trials", 2, "--threads", 2, "--out", "shared")
    assert len(answers) == 3  # It said that it was ready, and made two runs.
    pd.testing.assert_frame_equal(runs("shared"), runs("alone"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_helper_ends_with_its_sweep_in_the_middle_of_a_run():
    os.mkfifo("silent.csv")  # Nothing is ever written here, so the run never ends.
    configs = {"config": load_config(Path("config.yaml"), ["data.path=silent.csv"])}
    design = SweepDesign(seed_count=1)
    with parallel._start_helper() as helper:
        try:
            assert parallel._ask(helper, (configs, design)) == "ready"
            pickle.dump(next(Sweep(configs, design).planned_runs()), helper.stdin)
            helper.stdin.close()
            assert helper.wait(30) == 0
        finally:
            helper.kill()


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="needs /dev/fd")
def test_a_pipe_that_must_be_read_twice_is_explained(elmctl):
    reader, writer = os.pipe()
    with os.fdopen(writer, "w") as pipe:
        TABLE[:40].to_csv(pipe, index=False)
    command = ("sweep", "config.yaml", "--set", f"data.path=/dev/fd/{reader}")
    error = elmctl(*command, "--over", "data.drop=a,b", code=2).err
    os.close(reader)
    assert "If it is a pipe, save its data first" in error


def test_a_path_is_relative_to_the_settings_file_even_after_resuming(elmctl):
    Path("plans").mkdir()
    TABLE.assign(y=10 * TABLE.y).to_csv("plans/data.csv", index=False)
    Path("plans/settings.yaml").write_text("Plain: {}\nTenfold: {data.path: data.csv}")
    elmctl("sweep", "config.yaml", "--settings", "plans/settings.yaml", "--trials", 1, "--out", "o")
    elmctl("sweep", "--resume", "--out", "o", "--trials", 2)
    errors = runs("o").pivot(index="seed", columns="setting", values="test_error")
    assert (errors.Tenfold / errors.Plain).tolist() == pytest.approx([10, 10])


def test_a_setting_that_fails_loses_and_is_never_marked(elmctl):
    Path("other.yaml").write_text(Path("config.yaml").read_text())
    Path("settings.yaml").write_text("Good: {}\nBad: {model: {ridge: 0, activation: linear}}")
    elmctl(*STUDY, "other.yaml", "--trials", 2, code=3)
    bad = by_name(summary()["mean_ranks"])["Bad"]
    assert (bad["among_best"], bad["ties"], bad["losses"]) == (False, 0, 2)
    elmctl("sweep", "--resume", "--out", "runs/001", "--against", "Bad", code=3)
    assert by_name(summary()["mean_ranks"])["Good"]["wins"] == 2


def test_no_setting_is_advised_if_their_rows_differ(elmctl):
    command = ("sweep", "config.yaml", "--trials", 1, "--over")
    assert "To use" in elmctl(*command, "model.ridge=1,2").out
    assert "To use" not in elmctl(*command, "data.test=0.2,0.4").out


def test_the_columns_of_errors_may_be_named_as_in_a_spreadsheet(elmctl):
    Path("mine.csv").write_text("Method;Data set;Trial;Test error\nMine;config;0;0,25\n")
    elmctl("sweep", "config.yaml", "--trials", 1, "--errors", "mine.csv")
    assert by_name(summary()["ranking"])["Mine"]["mean_test_error"] == 0.25


def test_resuming_with_only_the_new_settings_names_one_that_is_left_out(elmctl):
    elmctl(*STUDY, "--trials", 1, "--out", "out")
    Path("settings.yaml").write_text("New: {}")
    error = elmctl(*STUDY, "--resume", "--out", "out", code=2).err
    assert "the setting 'ELM', which this command leaves out" in error
