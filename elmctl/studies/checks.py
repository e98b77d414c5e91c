"""Applies the `checks:` of a config, which are upper limits on figures such as the test error."""

from elmctl.config.schema import Checks
from elmctl.studies.run import Outcome
from elmctl.summaries.run import CheckResult


def evaluate_checks(checks: Checks, outcome: Outcome) -> list[CheckResult]:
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
    return compare_with_limits(checks, values)


def compare_with_limits(checks: Checks, values: dict[str, float | None]) -> list[CheckResult]:
    """Compare measured values, keyed by names such as "max_nodes", with the limits in `checks`.

    A value is left out of the result if it is None, or if the config sets no limit on it.
    """
    results = []
    for name, value in values.items():
        limit = getattr(checks, name)
        if limit is not None and value is not None:
            results.append(CheckResult(name=name, value=value, limit=limit, passed=value <= limit))
    return results
