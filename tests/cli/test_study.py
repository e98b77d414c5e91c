"""A sweep over several data sets, with test errors, resumed, and as LaTeX."""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from support import smooth_table, summary, write_config

from elmctl.display.blocks import Facts, Grid
from elmctl.display.latex import as_latex
from elmctl.studies.sweep.plan import Sweep

OVER = ("--over", "model.activation=tanh,relu,linear")
STUDY = ("sweep", "num.yaml", "kinds.yaml", *OVER, "--seeds", 3, "--test")


@pytest.fixture(autouse=True)
def configs(scratch_folder):
    for name, target in (("num", "y"), ("kinds", "kind")):
        smooth_table()[[*"abc", target]].to_csv(f"{name}.csv", index=False)
        data = {"path": f"{name}.csv", "test": 0.25}
        write_config(target=target, data=data, select={"refit": True}).rename(f"{name}.yaml")


def runs(folder="runs/001"):
    return pd.read_csv(Path(folder, "sweep.csv"))


def test_each_cell_and_rank_follows_from_the_runs(elmctl):
    found = json.loads(elmctl(*STUDY, "--format", "json").out)
    cells = runs().groupby(["data_set", "model.activation"])
    assert len(found["ranking"]) == len(cells) == 6
    for row in found["ranking"]:
        own = cells.get_group((row["data_set"], row["model.activation"]))
        for column in ("test_error", "nodes", "total_s"):
            expected = own[column].mean(), own[column].std()
            assert (row[f"mean_{column}"], row[f"std_{column}"]) == pytest.approx(expected)
    for part in ("val", "test"):
        ranks = cells[f"{part}_error"].mean().unstack().round(12).rank(axis=1).mean()
        ours = {row["model.activation"]: row[f"mean_{part}_rank"] for row in found["mean_ranks"]}
        assert ours == ranks.to_dict()
    elmctl("run", "kinds.yaml", "--set", "model.activation=relu", "--out", "single")
    relu = cells.get_group(("kinds", "relu"))
    assert relu.test_error.iloc[0] == summary("single")["test_error"]


def test_the_test_rows_change_no_choice(elmctl):
    elmctl(*STUDY)
    elmctl(*STUDY[:-1])
    tested, blind = runs(), runs("runs/002")
    assert tested[["nodes", "val_error"]].equals(blind[["nodes", "val_error"]])
    assert (tested.test_error.notna().all(), blind.test_error.isna().all()) == (True, True)


def test_what_cannot_work_is_refused_before_any_run(elmctl):
    err = elmctl(*STUDY, "--set", "data.test=null", code=2).err
    assert "num.yaml" in err
    assert "--test needs test rows" in err
    assert "both be called" in elmctl("sweep", "num.yaml", "num.yaml", code=2).err
    assert "name a config" in elmctl("sweep", code=2).err
    assert not Path("runs").exists()


def test_configs_of_one_name_are_told_apart_by_their_folders(elmctl):
    for folder in ("=a", "b"):
        Path(folder).mkdir()
        for file in ("num.yaml", "num.csv"):
            shutil.copy(file, folder)
    elmctl("sweep", "=a/num.yaml", "b/num.yaml", "--seeds", 1, "--out", "out")
    assert [own["name"] for own in summary("out")["data_sets"]] == ["=a-num", "b-num"]
    assert "2 of 4 runs" in elmctl("sweep", "--resume", "--out", "out", "--seeds", 2).err


@pytest.mark.parametrize("again", [STUDY, ("sweep",)], ids=["the same command", "from the folder"])
@pytest.mark.parametrize("done", [0, 11])
def test_resuming(elmctl, monkeypatch, again, done):
    elmctl(*STUDY, "--out", "whole")
    made, run = [], Sweep.run

    def counting(sweep, trial, workers):
        made.append(trial)
        if len(made) == done + 1:
            raise KeyboardInterrupt
        return run(sweep, trial, workers)

    monkeypatch.setattr(Sweep, "run", counting)
    assert "sweep --resume --out cut" in elmctl(*STUDY, "--out", "cut", code=130).err
    elmctl("report", "cut")
    elmctl(*again, "--out", "cut", "--resume")
    assert len(made) == 18 + 1
    assert runs("cut").drop(columns="total_s").equals(runs("whole").drop(columns="total_s"))
    assert summary("cut")["mean_ranks"] == summary("whole")["mean_ranks"]


def test_a_sweep_may_grow_by_seeds_values_and_data_sets(elmctl):
    small = "sweep", "num.yaml", "--over", "model.activation=relu", "--seeds", 2, "--test"
    elmctl(*small, "--out", "grown")
    before = runs("grown")
    assert "2 of 18 runs" in elmctl(*STUDY, "--out", "grown", "--resume").err
    assert runs("grown").total_s[3:5].tolist() == before.total_s.tolist()
    assert {path.name for path in Path("grown").iterdir()} == {
        "summary.json",
        *summary("grown")["files"],
    }


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ((*STUDY, "--seeds", 2), "more seeds"),
        ((*STUDY, "--over", "model.ridge=1"), "it varied model.activation alone"),
        ((*STUDY, "--set", "model.ridge=1"), "config has changed (model.ridge)"),
        (("sweep", *STUDY[2:]), "other data sets"),
        (("run", "num.yaml"), "holds a sweep"),
    ],
)
def test_another_sweep_is_not_resumed(elmctl, command, words):
    elmctl(*STUDY, "--out", "out")
    before = runs("out")
    assert words in elmctl(*command, "--out", "out", "--resume", code=2).err
    assert runs("out").equals(before)


def test_no_file_of_the_user_is_lost(elmctl):
    elmctl("sweep", "num.yaml", "--seeds", 1, "--out", "out")
    Path("out/config_kinds.yaml").write_text("# mine")
    grown = "sweep", "num.yaml", "kinds.yaml", "--out", "out", "--resume"
    assert "would replace config_kinds.yaml" in elmctl(*grown, code=2).err
    Path("out/config_kinds.yaml").unlink()
    assert "1 of 2 runs" in elmctl(*grown).err
    own = "out/config_num.yaml", "out/config_kinds.yaml"
    elmctl("sweep", *own, "--out", "out", "--force", code=2)
    assert all(Path(file).exists() for file in own)


def test_printing_again_leaves_the_record_and_other_threads_are_noted(elmctl):
    elmctl(*STUDY, "--out", "out", "--threads", 1)
    before, again = summary("out"), ("sweep", "--resume", "--out", "out", "--threads", 2)
    elmctl(*again, "--format", "latex")
    assert summary("out") == before
    assert "had --threads 1" in elmctl(*again, "--seeds", 4).err


def test_long_values_get_short_names(elmctl):
    schedules = "[{grow: 4, to: 12}]", "[{grow: 5, to: 20}, {prune: 25%, to: 4}]"
    out = elmctl("sweep", "num.yaml", "--over", f"schedule={','.join(schedules)}", "--test").out
    for number, schedule in enumerate(schedules, start=1):
        assert out.count(f"({number})") == 2
        assert schedule in out


def test_other_data_is_not_resumed(elmctl):
    shutil.copy("num.csv", "more.csv")
    Path("more.csv").write_text(Path("more.csv").read_text() + "0,0,0,50\n")
    command = "sweep", "num.yaml", "--over", "data.path=num.csv,more.csv", "--out", "out"
    elmctl(*command, "--seeds", 1)
    Path("more.csv").write_text(Path("more.csv").read_text() + "1,0,0,50\n")
    assert "(more.csv) file has changed" in elmctl(*command, "--resume", code=2).err


def test_those_not_shown_worse_than_the_best_are_bold(elmctl):
    sizes = "--over", "schedule=[{grow: 1}],[{grow: 20}],[{grow: 21}]"
    lines = elmctl(
        "sweep", "num.yaml", "kinds.yaml", *sizes, "--trials", 8, "--format", "latex"
    ).out.splitlines()
    rows = [line.split(" & ") for line in lines if " & " in line][1:7]
    assert [row[0] for row in rows] == ["num", "(rmse)", "", "kinds", "(error rate)", ""]
    among_best = {(r["data_set"], r["schedule"]): r["among_best"] for r in summary()["ranking"]}
    expected = [
        among_best[name, size]
        for name in ("num", "kinds")
        for size in summary()["over"]["schedule"]
    ]
    assert [r"\textbf" in row[2] for row in rows] == expected
    assert set(expected) == {True, False}


ODD = ["[a]", "*b_c", r"\input{x} 100% #1 $&", 'a--b ~^<>|"`', "Größe é Ł", "名 α 😀", "a\nb\x1b"]


def test_greek_letters_are_maths_and_two_tables_stand_apart():
    table = Grid(["name"], [["\N{GREEK SMALL LETTER LAMDA} \N{GREEK CAPITAL LETTER OMEGA}"]], "<")
    text = as_latex([table, table])
    assert r"$\lambda$ $\Omega$ \\" in text
    assert "\\end{tabular}\n\n\\bigskip\n\\begin{tabular}" in text


def test_user_text_stays_text():
    text = as_latex([Grid(["name"], [[name] for name in ODD], "<"), Facts([("Data", "a\n\\b")])])
    assert r"\textbackslash{}input\{x\} 100\% \#1 \$\& \\" in text
    assert r"Gr\"{o}\ss{}e \'{e} \L{} \\" in text
    assert "{[}a{]}" in text
    assert text.splitlines()[-1] == r"% Data: a\n\b"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile(elmctl):
    tables = [
        elmctl(*command, "--format", "latex").out
        for command in (STUDY, ("run", "num.yaml"), ("compare", "num.yaml", "--repeats", 2))
    ]
    tables.append(as_latex([Grid(["name"], [[name] for name in ODD], "<", [2])]))
    body = "\n".join(tables)
    Path("paper.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}", encoding="utf-8"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_figures_as_pdf_with_fonts_that_publishers_take(elmctl):
    elmctl(*STUDY)
    elmctl("report", "runs/001", "--figures", "figures", "--figure-format", "pdf")
    files = sorted(Path("figures").iterdir())
    assert [file.name for file in files] == [
        "1-ranks.pdf",
        "1-sweep-1-num.pdf",
        "1-sweep-2-kinds.pdf",
    ]
    content = files[0].read_bytes()
    assert content.startswith(b"%PDF")
    assert b"/Type3" not in content
