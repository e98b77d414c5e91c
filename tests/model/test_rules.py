"""Box nodes in words."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import write_config

from elmctl.data.dates import calendar

BOXES = [{"grow": 40, "activation": "box"}]


def customers():
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "year": random.permutation(np.arange(600) % 30 + 1990),
            "spend": random.lognormal(8, 1, 600).round(2),
            "plan": random.choice(["<b>basic", "plus", "pro"], 600),
            "new": random.choice(["no", "yes"], 600),
        }
    )
    return table.assign(
        y=500.0 * ((table.year > 2010) & (table.plan == "<b>basic"))
        + 100 * ((table.spend > 5000) & (table.new == "no"))
    )


def rules():
    return json.loads(Path("runs/001/diagnostics.json").read_text())["rules"]


def holds(text, table):
    if found := re.fullmatch(r"(\w+) is (not )?(.*)", text):
        return table[found[1]].isin(re.findall("'(.*?)'", found[3])) != bool(found[2])
    return table.eval(text.replace("≤", "<="))


def test_each_rule_covers_the_rows_of_its_node(elmctl):
    table = customers()
    config = write_config(BOXES, table, data={"numeric": ["year"]}, validation={"method": "loo"})
    elmctl("run", config)
    for rule in rules():
        covered = np.all([holds(text, table) for text in rule["conditions"]], axis=0)
        assert rule["share"] == pytest.approx(covered.mean())
    assert rules()[0]["conditions"] == ["year > 2010", "plan is '<b>basic'"]
    assert rules()[0]["effect"] > 200
    elmctl("report", "runs/001", "--out", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "year &gt; 2010 and plan is &#x27;&lt;b&gt;basic&#x27;" in page


def test_a_rule_for_classes_names_the_one_that_it_speaks_for(elmctl):
    table = customers().assign(y=lambda t: np.where(t.y >= 500, "leaves", "stays"))
    elmctl("run", write_config(BOXES, table, data={"numeric": ["year"]}))
    assert rules()[0]["output"] == "leaves"
    assert all(rule["effect"] > 0 for rule in rules())


@pytest.mark.parametrize("seed", range(16))
def test_the_hours_where_several_waves_allow(seed):
    random, minutes = np.random.default_rng(seed), np.arange(24 * 60) + 0.5
    inputs = calendar.cycle_inputs("hour", 60 * minutes)
    row = random.choice(inputs)
    limits = [(random.integers(4), random.uniform(-1, 1)) for _ in range(1 + seed % 4)]
    conditions = [(number, at, row[number] > at) for number, at in limits]
    expected = np.all([(inputs[:, n] > at) == above for n, at, above in conditions], axis=0)
    words = calendar.conditions_in_words("hour", conditions)
    ends = [60 * int(hour) + int(minute) for hour, minute in re.findall(r"(\d\d):(\d\d)", words)]
    arcs = [(minutes - a) % 1440 < (b - a) % 1440 for a, b in np.reshape(ends, (-1, 2))]
    assert (np.any(arcs, axis=0) != expected).sum() <= len(ends)  # the minutes are rounded


@pytest.mark.parametrize(
    ("part", "conditions", "words"),
    [
        ("weekday", [(6, 0.5, False), (5, 0.5, False)], "is not a Saturday or Sunday"),
        ("weekday", [(6, 0.5, False), (0, 0.5, True)], "is a Monday"),
        ("season", [(1, 0.0, True)], "is between 01 Oct and 02 Apr"),
        ("season", [(1, 0.0, True), (0, 0.0, True)], "is between 01 Jan and 02 Apr"),
        (
            "trend",
            [(0, 172800.0, False), (0, 86400.0, True)],
            "is after 1970-01-02 00:00 and before 1970-01-03 00:00",
        ),
    ],
)
def test_the_other_parts_of_a_date(part, conditions, words):
    assert calendar.conditions_in_words(part, conditions) == words


def test_a_label_without_an_input_of_its_own_is_not_taken_for_another(elmctl):
    table = customers().assign(y=lambda t: (t.plan == "plus") * (t.year > 2000) + t.spend / 1e5)
    elmctl("run", write_config(BOXES, table, data={"max_categories": 2}))
    assert any("plan" in text for rule in rules() for text in rule["conditions"])
    for rule in rules():
        inside = np.logical_and.reduce([holds(text, table) for text in rule["conditions"]])
        assert inside.mean() == pytest.approx(rule["share"], abs=0.05)
