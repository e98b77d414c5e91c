"""What a run says about its own result."""

import numpy as np
import pandas as pd
import pytest
from support import experiment, outcome, write_config

from elmctl.studies.advice import collect_advice


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ([{"grow": 10, "to": 40}], ["largest tried"]),
        ([{"grow": 60}, {"tune": "ridge", "ridges": [1, 10, 100]}], ["ridge is at the edge"]),
        ([{"grow": 200}, {"tune": "ridge"}], []),
    ],
)
def test_advice_at_the_edge_of_what_was_tried(schedule, words):
    trial = experiment(schedule)
    lines = collect_advice(trial, outcome(trial))
    assert len(lines) == len(words)
    assert all(word in line for word, line in zip(words, lines, strict=True))


def random_walks(rows=300):
    """Return a table of four independent random walks, whose neighbouring rows are similar."""
    steps = np.random.default_rng(0).standard_normal((rows, 4))
    return pd.DataFrame(steps.cumsum(axis=0), columns=list("abcy"))


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_alike_neighbours_are_pointed_out_unless_chance_or_sorting_explains_them(method):
    def suggests_forward_split(table):
        trial = experiment(table=table, validation={"method": method})
        return "validation.split: forward" in "".join(collect_advice(trial, outcome(trial)))

    assert suggests_forward_split(random_walks())
    assert not suggests_forward_split(random_walks().sample(frac=1, random_state=0))
    assert not suggests_forward_split(random_walks().sort_values("y"))


def test_a_forecast_is_held_against_the_last_value(elmctl):
    done = elmctl("run", write_config(table=random_walks(), validation={"split": "forward"}))
    assert "5 forward folds" in done.out
    assert "repeating the last value" in " ".join(done.out.split())
    assert "(if the previous row's target is known)" in " ".join(done.out.split())
    assert "repeating the previous row's target does better" in done.err
    assert "add it to the file" in " ".join(done.err.split())


@pytest.mark.parametrize(
    ("make_input", "is_last_value"),
    [
        (lambda y: y.shift(), True),
        (lambda y: (100 * y.shift() + 32).round(-1), True),
        (lambda y: y.shift().mask(y.index == 70, 9999), True),
        (lambda y: y.shift(2), False),
        (lambda y: y.shift(10), False),
    ],
    ids=["exact", "rounded in other units", "a wrong cell", "two rows back", "ten rows back"],
)
def test_the_last_value_is_not_advised_if_it_is_an_input(make_input, is_last_value):
    table = random_walks().assign(past=lambda t: make_input(t.y))
    trial = experiment([{"grow": 2}], table=table, validation={"split": "forward"})
    advice = " ".join(collect_advice(trial, outcome(trial)))
    assert ("or nearly, in 'past'" in advice) == is_last_value
    assert ("add it to the file" in advice) != is_last_value


def test_the_last_value_is_found_in_a_panel_and_among_classes():
    walks = random_walks().assign(day=np.arange(300) % 100)
    panel = walks.assign(past=walks.y.shift())
    trial = experiment(table=panel, validation={"split": "forward", "order": "day"})
    assert trial.dataset.last_value_inputs == ["past"]

    classes = random_walks().assign(y=lambda t: np.where(t.y % 6 > 3, "wet", "dry"))
    for rows_back, expected in ((1, ["past"]), (5, [])):
        table = classes.assign(past=classes.y.shift(rows_back).str.upper())
        trial = experiment(table=table, validation={"split": "forward"})
        assert trial.dataset.last_value_inputs == expected
