"""The `checks:` of a config."""

from dataclasses import dataclass

from elmctl.config.schema import Checks
from elmctl.studies.run import Outcome


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float
    passed: bool


def evaluate_checks(checks: Checks, outcome: Outcome) -> list[Check]:
    if outcome.selected is None or outcome.failure:
        return []
    values = {
        "max_val_error": outcome.selected.val_error,
        "max_test_error": outcome.test_error,
        "max_nodes": outcome.selected.nodes,
        "max_drift": max(step.drift for step in outcome.steps),
    }
    return checked(checks, values)


def checked(checks: Checks, values: dict[str, float | None]) -> list[Check]:
    """Those of the values, by the name of their check, that have a limit."""
    return [
        Check(name, value, limit, value <= limit)
        for name, value in values.items()
        if (limit := getattr(checks, name)) is not None and value is not None
    ]
