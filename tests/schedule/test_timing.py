"""The time columns of a step."""

import pytest
from support import experiment, outcome, smooth_table, write_config

from elmctl.engines.ldl import LdlEngine


def test_every_tick_of_the_clock_is_charged_to_a_step(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("elmctl.schedule.timing.perf_counter", lambda: next(ticks))
    schedule = [
        {"grow": 5, "to": 500, "patience": 2},
        {"tune": "ridge"},
        {"prune": 2, "repeat": 2},
        {"grow": 3, "repeat": 2},
    ]
    steps = outcome(experiment(schedule, smooth_table()[list("abcy")])).steps
    assert sum(step.total_s for step in steps) == pytest.approx(next(ticks) - 1)
    assert all(0 < s.features_s + s.update_s + s.score_s <= s.total_s for s in steps)


@pytest.mark.parametrize(("command", "prunes"), [("run", False), ("compare", True)])
def test_only_a_comparison_makes_the_engine_prune_half_of_the_nodes_itself(
    elmctl, monkeypatch, command, prunes
):
    calls = []
    prune = LdlEngine.prune
    monkeypatch.setattr(LdlEngine, "prune", lambda *arguments: calls.append(prune(*arguments)))
    elmctl(command, write_config([{"grow": 20}, {"prune": "50%"}]))
    assert bool(calls) == prunes
