"""Judging a model's error on new rows against the error that its run expected."""

from dataclasses import dataclass
from math import exp, inf

from elmctl.config.schema import Checks
from elmctl.studies.checks import compare_with_limits
from elmctl.studies.update.job import Update
from elmctl.summaries.record import required
from elmctl.summaries.run import CheckResult, RunSummary, UpdateSummary

# A model is never called stale on fewer new rows, because their standard error means little.
MIN_ROWS_TO_JUDGE = 20
# The origins within one horizon share their values, so a single odd day would spoil them all.
MIN_HORIZONS_TO_JUDGE = 3

_STALE_ADVICE = (
    "the model had gone stale: it did clearly worse on the new rows than expected. If that "
    "lasts, let old rows fade with --forget, or choose new nodes with `elmctl run`."
)


@dataclass(frozen=True)
class UpdateVerdict:
    """How a model did on new rows before it learnt them.

    Attributes
    ----------
    summary
        The update's entry in the run's summary.
    checks
        The outcome of each of the config's checks on new rows.
    advice
        What to do about a stale model, or nothing.
    """

    summary: UpdateSummary
    checks: list[CheckResult]
    advice: list[str]


def judge_update(update: Update, run: RunSummary, checks: Checks) -> UpdateVerdict:
    """Set the error on an update's new rows against the error that `run` expected.

    The model is stale if there are enough rows to judge, and even the low end of the new error's
    range is above the expected range. Of the `checks`, only those on new rows are applied.
    """
    expected, expected_high = _expected_error(run)
    error = update.score.error
    standard_error = update.score.standard_error
    row_count = len(update.new.rows)
    min_rows = MIN_ROWS_TO_JUDGE
    if run.forecast:
        min_rows = max(min_rows, MIN_HORIZONS_TO_JUDGE * run.forecast.horizon)
    is_stale = row_count >= min_rows and _low_end(error, standard_error) > expected_high
    ratio = _error_ratio(error, expected, expected_high, is_stale)
    summary = UpdateSummary(
        file=update.new.source.name,
        sha256=update.new.source.digest,
        rows=row_count,
        forget=update.forget,
        error=error,
        se=standard_error,
        expected=expected,
        ratio=ratio,
        stale=is_stale,
        uncertainty=update.uncertainty,
    )
    outcomes = compare_with_limits(checks, {"max_new_error": error, "max_new_ratio": ratio})
    return UpdateVerdict(
        summary,
        checks=outcomes,
        advice=[_STALE_ADVICE] if is_stale else [],
    )


def _error_ratio(error: float, expected: float, expected_high: float, is_stale: bool) -> float:
    """Return the error as a multiple of the expected error.

    If none at all was expected, the top of the range stands in, so that one unlucky row does not
    fail a check. The ratio is infinite if that is 0 too, or if the model is stale.
    """
    if expected:
        return error / expected
    if not error:
        return 0.0
    if is_stale or not expected_high:
        return inf
    return error / expected_high


def _expected_error(run: RunSummary) -> tuple[float, float]:
    """Return the error that a run expects on new rows, and the top of its 95% range.

    If the run has no such estimate, its validation error stands in, with a range of two standard
    errors.
    """
    if expected := run.expected_error:
        return required(expected.value, "value"), required(expected.high, "high")
    selected = required(run.selected, "selected")
    val_error = required(selected.val_error, "val_error")
    return val_error, val_error + 2 * required(selected.val_se, "val_se")


def _low_end(error: float, standard_error: float) -> float:
    """Return the value two standard errors below `error`, measured on a log scale.

    If a single row makes most of an error, the standard error is about half of it. A linear
    range would then always reach down to zero, however large the error is.
    """
    if not error:
        return 0.0
    return error * exp(-2 * standard_error / error)
