"""The docs say what the code does."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import yaml
from support import COMMAND, ROOT, config_keys, smooth_table, steps, summary

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture
def checkout():
    for folder in ("configs", "datasets"):
        shutil.copytree(ROOT / folder, folder)


def test_the_python_examples_run(checkout, capsys):
    blocks = re.findall(r"```python\n(.*?)```", text_of("docs/python.md"), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert len(names["elm"].node_ids) == 98
    assert Path("model.npz").exists()


def blocks_of(page):
    """Return the language and the content of each code block of a page."""
    return re.findall(r"```(\w+)\n(.*?)```", text_of(page), re.DOTALL)


def test_the_readme_runs_cleanly_and_shows_the_real_result(checkout, elmctl):
    (_, installing), (_, shown), *jobs = blocks_of("README.md")
    first_run = elmctl(*installing.split("&& elmctl ")[1].split())
    assert first_run.out.endswith(shown)
    assert first_run.err == ""
    assert len(jobs) == 3
    for _, commands in jobs:
        for line in commands.splitlines():
            assert "flatter" not in elmctl(*line.split()[1:]).err


def test_the_tutorial_shows_its_real_results(checkout, elmctl):
    config = ""
    for language, content in blocks_of("docs/tutorial.md"):
        if language == "yaml":
            config += content
            Path("first.yaml").write_text(config)
        elif language == "sh":
            printed = "".join(elmctl(*line.split()[1:]).out for line in content.splitlines())
        else:
            assert [line for line in content.splitlines() if line not in printed] == []
    assert summary("pruned")["selected"]["nodes"] == 84


@pytest.mark.parametrize("page", ["validation", "predictions"])
def test_a_worked_example_shows_the_real_result(checkout, elmctl, page):
    text = text_of(f"docs/{page}.md")
    *_, commands, shown = re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)
    assert re.search(r"\d", shown)
    assert shown in "".join(elmctl(*line.split()[1:]).out for line in commands.splitlines())
    if page == "validation":
        assert f"the RMSE is {summary()['test_error']:.1f}" in text


def test_the_forecast_shows_its_real_results(checkout, elmctl):
    blocks = re.findall(r"```(\w+)\n(.*?)```", text_of("docs/forecasting.md"), re.DOTALL)
    assert [kind for kind, _ in blocks].count("text") == 2
    for kind, content in blocks:
        if kind == "sh":
            out = "".join(elmctl(*line.split()[1:]).out for line in content.splitlines())
        elif kind == "text":
            assert content in out


def test_the_update_shows_its_real_result(checkout, elmctl):
    commands, shown, *_ = re.findall(r"```\w+\n(.*?)```", text_of("docs/updating.md"), re.DOTALL)
    for line in commands.splitlines():
        if line.startswith("elmctl"):
            out = elmctl(*line.split()[1:]).out
        else:
            subprocess.run(line, shell=True, check=True)
    assert out == shown


def test_every_config_key_is_documented():
    documented = set(
        re.findall(r"`(\w+)[`:]", text_of("docs/config.md") + text_of("docs/data-files.md"))
    )
    keys = set(config_keys())
    assert {"target", "folds", "ridge", "rule", "memory_limit", "grow"} <= keys
    assert keys - documented - set(re.findall(r"## (\w+)", text_of("docs/config.md"))) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_each_addition_is_one_file_and_one_line():
    """Makes the four additions of the architecture page in a copy of the source, and uses them."""
    shutil.copytree(ROOT / "elmctl", "elmctl", ignore=shutil.ignore_patterns("*.pyc"))
    page = text_of("docs/architecture.md")
    additions = re.findall(r"```python\n(# (\S+)/(\w+)\.py, with (.*?) in .*?)```", page, re.DOTALL)
    assert len(additions) == 4
    for code, folder, module, line in additions:
        Path(folder, f"{module}.py").write_text(code)
        table = Path(folder, "__init__.py")
        *lines, last_entry, brace = table.read_text().splitlines()
        imported = f"from {folder.replace('/', '.')}.{module} import *"
        table.write_text("\n".join([imported, *lines, f"    {line},", last_entry, brace]))

    rows = smooth_table()[list("abcy")]
    rows.to_json("data.jsonl", orient="records", lines=True)
    config = {
        "data": {"path": "data.jsonl", "target": "y"},
        "validation": {"method": "kfold", "metric": "log_cosh"},
        "model": {"activation": "softplus"},
        "schedule": [{"grow": 10, "to": 40}, {"swap": 15}, {"swap": 15}],
    }
    Path("config.yaml").write_text(json.dumps(config))
    for command in (
        "run config.yaml",
        "export runs/001",
        "predict runs/001 data.jsonl --out y.csv",
    ):
        subprocess.run([*COMMAND, *command.split()], check=True, capture_output=True)

    assert steps().nodes.tolist()[3:] == [40, 25, 40, 25, 40]
    assert summary()["selected"]["val_error"] < summary()["baseline_error"]
    predicted = pd.read_csv("y.csv").y.to_numpy()
    loss = np.log(np.cosh(predicted - rows.y)).mean()
    assert summary()["selected"]["train_error"] == pytest.approx(loss)
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    (exported,) = session.run(None, {name: rows[name].to_numpy() for name in "abc"})
    assert exported[:, 0] == pytest.approx(predicted)


def test_the_study_shows_its_real_errors(checkout, elmctl):
    """Runs the quick part of the study: its first three settings and a rival, on one data set."""
    command, shown, example = re.findall(r"```\w+\n(.*?)```", text_of("docs/studies.md"), re.DOTALL)
    words = command.replace("\\\n", "").split(" > ")[0].split()[1:]
    settings = yaml.safe_load(Path("configs/study/settings.yaml").read_text())
    Path("configs/study/settings.yaml").write_text(json.dumps(dict([*settings.items()][:3])))
    words = [
        word.split(",")[0] for word in words if not word.endswith(("penguins.yaml", "digits.yaml"))
    ]
    rows = [line.split(" & ") for line in elmctl(*words).out.splitlines() if r"\pm" in line]
    assert len(rows) == 4
    for _, name, error, *_ in rows:
        mean, spread = re.findall(r"[\d.]+", error)
        assert re.search(rf" {name} +{mean} ± {spread} ", shown)
    assert list(Path("figures").glob("*.pdf"))
    Path("example.yaml").write_text(example)
    elmctl("sweep", "configs/study/penguins.yaml", "--settings", "example.yaml", "--trials", 1)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler `cc`")
def test_the_compiled_program_prints_the_prediction(checkout, elmctl):
    exporting, program, compiling = (content for _, content in blocks_of("docs/deploying.md"))
    for line in exporting.splitlines():
        elmctl(*line.split()[1:])
    Path("main.c").write_text(program)
    printed = subprocess.run(compiling, shell=True, check=True, capture_output=True).stdout
    predicted = elmctl("predict", "small", "datasets/concrete.csv").out.splitlines()[1]
    assert float(printed) == pytest.approx(float(predicted), abs=0.005)
