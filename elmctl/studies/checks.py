"""Applies the `checks:` of a config, which are upper limits on figures such as the test error."""

from dataclasses import dataclass

from elmctl.config.schema import Checks
from elmctl.studies.run import Outcome


@dataclass(frozen=True)
class Check:
    """The result of one check. The field names are keys of the summary.

    Attributes
    ----------
    name
        The check's key in the config, such as "max_val_error".
    value, limit
        The figure that was measured, and the config's upper limit on it.
    passed
        Whether the value is at most the limit.
    """

    name: str
    value: float
    limit: float
    passed: bool


def evaluate_checks(checks: Checks, outcome: Outcome) -> list[Check]:
    """Compare a run's errors, model size and numerical drift with the config's limits on them.

    A run that failed or selected no model is not checked.
    """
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
    """Compare measured values, keyed by names such as "max_nodes", with the limits in `checks`.

    A value is left out of the result if it is None, or if the config sets no limit on it.
    """
    results = []
    for name, value in values.items():
        limit = getattr(checks, name)
        if limit is not None and value is not None:
            results.append(Check(name, value, limit, passed=value <= limit))
    return results
