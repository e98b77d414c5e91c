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


@pytest.mark.parametrize("above", [True, False])
@pytest.mark.parametrize("threshold", [-0.7, 0.2])
@pytest.mark.parametrize("number", range(4))
def test_the_hours_of_a_wave(number, threshold, above):
    minutes = np.arange(24 * 60) + 0.5
    expected = (calendar.cycle_inputs("hour", 60 * minutes)[:, number] > threshold) == above
    words = calendar.condition_in_words("hour", number, threshold, above)
    ends = [60 * int(hour) + int(minute) for hour, minute in re.findall(r"(\d\d):(\d\d)", words)]
    arcs = [(minutes - a) % 1440 < (b - a) % 1440 for a, b in np.reshape(ends, (-1, 2))]
    assert (np.any(arcs, axis=0) != expected).sum() <= len(ends)  # the minutes are rounded


def test_the_other_parts_of_a_date():
    assert calendar.condition_in_words("weekday", 5, 0.5, False) == "is not a Saturday"
    assert calendar.condition_in_words("season", 1, 0.0, True) == "is between 01 Oct and 02 Apr"
    assert calendar.condition_in_words("trend", 0, 86400.0, True) == "is after 1970-01-02 00:00"


def test_a_label_without_an_input_of_its_own_is_not_taken_for_another(elmctl):
    table = customers().assign(y=lambda t: (t.plan == "plus") * (t.year > 2000) + t.spend / 1e5)
    elmctl("run", write_config(BOXES, table, data={"max_categories": 2}))
    for rule in rules():
        inside = np.logical_and.reduce([holds(text, table) for text in rule["conditions"]])
        assert inside.mean() == pytest.approx(rule["share"], abs=0.05)
