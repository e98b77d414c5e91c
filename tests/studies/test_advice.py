"""What a run says about its own result."""

import pytest
from support import experiment, outcome

from elmctl.studies.advice import advice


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
    lines = advice(trial, outcome(trial))
    assert len(lines) == len(words)
    assert all(word in line for word, line in zip(words, lines, strict=True))
