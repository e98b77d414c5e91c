import base64
import json
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import smooth_table, summary, write_config

NASTY = "<script>alert(1)</script> $x^$ & 重"
SCHEDULE = [{"grow": 10, "to": 50}, {"tune": "ridge"}, {"prune": 10, "to": 10}]


class Page(HTMLParser):
    def __init__(self, path="report.html"):
        super().__init__()
        self.tags, self.text, self.figures = set(), "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            if name in ("src", "href"):
                svg = base64.b64decode(
                    value.removeprefix("data:image/svg+xml;base64,"), validate=True
                )
                self.figures.append(" ".join(ElementTree.fromstring(svg).itertext()))

    def handle_data(self, data):
        self.text += data


def test_one_page_for_runs_a_comparison_and_a_sweep(elmctl):
    config = write_config(SCHEDULE)
    elmctl("run", config)
    elmctl("run", config, "--set", "model.engine=inverse")
    elmctl("compare", config, "--repeats", 1)
    elmctl("sweep", config, "--over", "model.activation=relu,sine", "--seeds", 2)
    Path("data.csv").unlink()
    elmctl("report", *sorted(Path("runs").iterdir()), "--figures", "figures")
    page = Page()
    assert not page.tags & {"script", "link", "iframe"}
    assert len(page.figures) == len(list(Path("figures").iterdir())) == 2 + 9 + 9 + 5 + 1
    assert all(word in page.figures[2] for word in ("growth", "pruning", "selected"))
    assert all(word in page.figures[21] for word in ("inverse", "ldl", "direct"))
    assert "sine" in page.figures[-1]
    assert f"{summary()['selected']['val_error']:.4g}" in page.text
    assert Path("figures/2-residuals-1.png").read_bytes().startswith(b"\x89PNG")


def test_the_answer_leads_and_other_validation_stands_apart(elmctl):
    config = write_config(SCHEDULE, target="kind")
    elmctl("run", config)
    elmctl("run", config, "--set", "validation.method=kfold")
    elmctl("report", "runs/001", "runs/002")
    words = [
        "compare only within a table",
        "expected error rate",
        "ROC",
        "Calibration",
        "Importance",
        "Steps and engine",
    ]
    places = [Page().text.index(word) for word in words]
    assert places == sorted(places)


def test_a_png_that_lacks_signs_is_pointed_out(elmctl, monkeypatch):
    monkeypatch.setattr("elmctl.display.report.figures.style._families", lambda: ["DejaVu Sans"])
    elmctl("run", write_config(table=smooth_table().rename(columns={"a": "重"})))
    assert "show boxes" in elmctl("report", "runs/001", "--figures", "figures").err


def test_names_stay_text_in_the_page_and_its_figures(elmctl):
    table = (
        smooth_table()[["a", "b", "kind"]]
        .replace({"kind": {"mid": "$x^$ <b>重"}})
        .rename(columns={"kind": NASTY})
    )
    elmctl("run", write_config(table=table, target=NASTY))
    elmctl("report", "runs/001", "--figures", "figures", "--figure-format", "svg")
    page = Page()
    assert not page.tags & {"script", "b"}
    assert NASTY in page.text
    assert "$x^$ <b>重" in page.figures[1]
    assert ElementTree.parse("figures/1-confusion.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("settings", "rows"),
    [
        ({}, "validation"),
        ({"validation": {"method": "kfold"}}, "out-of-fold"),
        ({"data": {"test": 0.3}}, "test"),
    ],
)
@pytest.mark.parametrize("target", ["y", "kind"])
def test_diagnostics_agree_with_the_reported_error(elmctl, settings, rows, target):
    metric = {
        "validation": {
            **settings.get("validation", {}),
            "metric": "mse" if target == "y" else "error_rate",
        }
    }
    elmctl("run", write_config(SCHEDULE, target=target, **(settings | metric)))
    seen = json.loads(Path("runs/001/diagnostics.json").read_text())
    if target == "y":
        error = np.mean(np.subtract(seen["actual"], seen["predicted"]) ** 2)
    else:
        error = 1 - np.trace(seen["confusion"]) / seen["count"]
    assert seen["rows"] == rows
    assert error == pytest.approx(summary()["test_error"] or summary()["selected"]["val_error"])


@pytest.mark.parametrize("nodes", [1, 6], ids=["after some steps", "at the first step"])
def test_a_failed_run_is_reported_as_such(elmctl, nodes):
    elmctl(
        "run",
        write_config([{"grow": nodes, "to": 6}], model={"activation": "linear", "ridge": 0}),
        code=3,
    )
    elmctl("report", "runs/001")
    assert "Not complete: failed" in Page().text


def test_refusals(elmctl, monkeypatch):
    elmctl("run", write_config([{"grow": 1}]))
    Path("notes.txt").write_text("mine")
    assert "no elmctl report" in elmctl("report", "runs/001", "--out", "notes.txt", code=2).err
    assert "summary.json" in elmctl("report", "runs", code=2).err
    elmctl("report", "runs/001")
    elmctl("report", "runs/001")
    monkeypatch.setattr("elmctl.extras.find_spec", lambda name: None)
    assert elmctl("report", "runs/001", code=2).err.splitlines() == [
        "error: elmctl report needs the matplotlib extra. In the elmctl folder, run: "
        'pip install ".[matplotlib]"'
    ]
