"""Steps that wait to be checked together."""

from support import experiment, outcome

from elmctl.errors import NumericalError
from elmctl.fitting.safeguards import Safeguards


def test_a_failure_in_a_batch_keeps_the_steps_before_it(monkeypatch):
    def repair(guard, solution):
        solution.notes.append("checked")
        if len(solution.weights) == 30:
            raise NumericalError("beyond repair")

    monkeypatch.setattr(Safeguards, "repair", repair)
    result = outcome(experiment([{"grow": 10, "to": 50}]))
    assert str(result.failure) == "step 3: beyond repair"
    assert [(step.nodes, step.note) for step in result.steps] == [(10, "checked"), (20, "checked")]
