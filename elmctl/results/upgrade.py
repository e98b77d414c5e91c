"""The one place that knows how stored results differ between releases.

Each `upgrade_` function takes what some release stored and returns it in the shape that the
records in `elmctl.summaries` expect. The files themselves are never changed. No other module looks
up the keys of a stored summary, or asks which release wrote it.

This module does not import the records, so that `predict` can read a folder's status without
loading them.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import sqrt
from statistics import fmean
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from elmctl.schedule.records import Step
    from elmctl.studies.experiment import Experiment

Document = dict[str, Any]

# A sweep of format version 1 had a single data set without a name, and goes by this one.
_UNNAMED_DATA_SET = "config"

# A damaged field causes one of these. It is passed on as it is, and reported where it is needed.
_DAMAGE_ERRORS = (LookupError, TypeError, ValueError, AttributeError)

# Format version 1 left out these fields. The values say that nothing was recorded.
_ADDED_TO_DATA: Document = {"split": None, "targets_scaled": False}
_ADDED_TO_PROVENANCE: Document = {"compute": None, "input_files": []}
_ADDED_TO_EXPERIMENT = _ADDED_TO_DATA | _ADDED_TO_PROVENANCE
_ADDED_TO_RUN: Document = {
    "select_rule": None,
    "activations": {},
    "relevance": [],
    "measures": None,
    "expected_error": None,
    "test_se": None,
    "errors_by_target": [],
    "last_value_error": None,
    "last_value_test_error": None,
    "passes": None,
    "scored_rows": {},
}
_ADDED_TO_VARIANT: Document = {"flops": None}
_ADDED_TO_SWEEP: Document = {
    "test": False,
    "trials": False,
    "against": None,
    "comparisons": [],
    "rank_test": None,
    "threads_per_run": None,
    "settings_file": None,
}
_ADDED_TO_SWEEP_RUN: Document = {"test_error": None, "data_set": _UNNAMED_DATA_SET}
_ADDED_TO_RANKED_SETTING: Document = {
    "mean_test_error": None,
    "std_test_error": None,
    "mean_nodes": None,
    "std_nodes": None,
    "mean_total_s": None,
    "std_total_s": None,
    "data_set": _UNNAMED_DATA_SET,
    "among_best": None,
}


@dataclass(frozen=True)
class SummaryOutline:
    """What can be read from any summary.json, whatever its kind, its release or its damage.

    A field that the file lacks is None or empty.

    Attributes
    ----------
    document
        The whole JSON object, as it is stored.
    format_version, status
        As in `SummaryHeader`.
    kind
        "run", "compare" or "sweep". It is None if the command was killed right after it had
        claimed the folder.
    error
        The message of the failure that cut a run short.
    files
        The names of the files that belong to the folder.
    input_files
        The paths of the configs and the data files that the result was made from.
    data_hashes
        The SHA-256 hashes of the data files.
    lists_data_sets
        Whether the summary describes the data sets of a sweep.
    """

    document: Document
    format_version: Any
    status: str | None
    kind: str | None
    error: str | None
    files: list[str]
    input_files: list[str]
    data_hashes: list[str]
    lists_data_sets: bool

    @classmethod
    def from_json(cls, document: Any) -> Self | None:
        """Return the outline of parsed JSON, or None if that is not a summary by elmctl."""
        if not isinstance(document, dict) or "format_version" not in document:
            return None
        hashes = document.get("data_sha256")
        return cls(
            document=document,
            format_version=document["format_version"],
            status=document.get("status"),
            kind=document.get("kind"),
            error=document.get("error"),
            files=_strings_in(document.get("files")),
            input_files=_strings_in(document.get("input_files")),
            data_hashes=list(hashes.values()) if isinstance(hashes, dict) else [],
            lists_data_sets="data_sets" in document,
        )


def _strings_in(value: Any) -> list[str]:
    """Return the strings in a JSON list, or none at all if `value` is not a list."""
    if not isinstance(value, list):
        return []
    return [item for item in value if isinstance(item, str)]


def upgrade_run(stored: Document) -> Document:
    """Return the fields of a `RunSummary` for the stored summary of a run or an update."""
    upgraded = _ADDED_TO_EXPERIMENT | _ADDED_TO_RUN | stored
    # The release that began to estimate the expected error also began to pool the folds' rows.
    upgraded["averages_fold_errors"] = "expected_error" not in stored
    if "test_se" not in stored:
        with suppress(*_DAMAGE_ERRORS):
            upgraded["test_se"] = _estimate_test_se(stored)
    return upgraded


def _estimate_test_se(stored: Document) -> float | None:
    """Estimate the standard error of the test error, for a run that did not store it.

    A standard error shrinks with the square root of the number of rows, so that of the validation
    error is rescaled to the number of test rows. The result is None if there was no test.
    """
    rows = stored["rows"]
    if stored["test_error"] is None or not rows["test"]:
        return None
    # Without held-out rows, k-fold or leave-one-out validation has scored the training rows.
    validated_rows = rows["validation"] or rows["train"]
    return stored["selected"]["val_se"] * sqrt(validated_rows / rows["test"])


def upgrade_comparison(stored: Document) -> Document:
    """Return the fields of a `ComparisonSummary` for the stored summary of a comparison."""
    upgraded = _ADDED_TO_EXPERIMENT | stored
    with suppress(*_DAMAGE_ERRORS):
        upgraded["variants"] = [_ADDED_TO_VARIANT | variant for variant in stored["variants"]]
    return upgraded


def upgrade_sweep(stored: Document) -> Document:
    """Return the fields of a `SweepSummary` for the stored summary of a sweep."""
    upgraded = _ADDED_TO_PROVENANCE | _ADDED_TO_SWEEP | stored
    upgraded["lacks_tests"] = "settings" not in stored
    with suppress(*_DAMAGE_ERRORS):
        data_sets = stored.get("data_sets") or [stored | {"name": _UNNAMED_DATA_SET}]
        upgraded["data_sets"] = [_ADDED_TO_DATA | data_set for data_set in data_sets]
    with suppress(*_DAMAGE_ERRORS):
        if "settings" not in stored:
            axes = stored["over"]
            combinations = [dict(zip(axes, each, strict=True)) for each in product(*axes.values())]
            upgraded["settings"] = [
                {"name": _name_of(values), "kind": "elm", "values": values}
                for values in combinations
            ]
    with suppress(*_DAMAGE_ERRORS):
        upgraded["ranking"] = [
            _gather_values(_ADDED_TO_RANKED_SETTING | row, stored["over"])
            for row in stored["ranking"]
        ]
    with suppress(*_DAMAGE_ERRORS):
        # Without tests the mean ranks are incomplete, and are worked out again with those.
        rows = [] if upgraded["lacks_tests"] else stored["mean_ranks"]
        upgraded["mean_ranks"] = [_gather_values(row, stored["over"]) for row in rows]
    return upgraded


def upgrade_sweep_run(row: Document, varied_keys: Collection[str]) -> Document:
    """Return the fields of a `SweepRun` for a row of sweep.csv whose numbers have been parsed."""
    upgraded = _gather_values(_ADDED_TO_SWEEP_RUN | row, varied_keys)
    upgraded["optimistic"] = row["optimistic"] == "True" if row["optimistic"] else None
    upgraded["error"] = row["error"] or None
    upgraded["chosen"] = row.get("chosen") or None
    return upgraded


def _gather_values(row: Document, varied_keys: Collection[str]) -> Document:
    """Return a sweep's table row with its columns for config keys moved into a `values` dict.

    A row from before settings had names is named after those values.
    """
    values = {key: row[key] for key in varied_keys}
    other_columns = {name: value for name, value in row.items() if name not in varied_keys}
    return {"setting": _name_of(values)} | other_columns | {"values": values}


def _name_of(values: dict[str, str]) -> str:
    # The import is here because only sweeps need it, and it would load pydantic for every folder.
    from elmctl.summaries.sweep import name_of_values

    return name_of_values(values)


def upgrade_step(step: "Step", experiment: "Experiment") -> "Step":
    """Return a step from a journal with the k-fold scores that this release would give it.

    A resumed run must compare its old and new steps on equal terms. Format version 1, whose steps
    have no `packed_losses`, differed in two ways. It took the mean of the folds' RMSE instead of
    pooling their squared errors. And it took the standard error of an error rate from the spread
    of the folds alone, which is zero if they happen to tie.
    """
    metric = experiment.dataset.scoring
    if step.packed_losses or not step.fold_errors or metric.is_balanced:
        return step
    fold_sizes = [float(fold.row_counts.sum()) for fold in experiment.baseline_losses]
    pooled_loss = fmean(map(metric.mean_loss_from_error, step.fold_errors), fold_sizes)
    if metric.is_rate:
        binomial_se = (pooled_loss * (1 - pooled_loss) / (sum(fold_sizes) - 1)) ** 0.5
        return replace(step, val_se=max(step.val_se, binomial_se))
    if metric.takes_root:
        return replace(step, val_error=metric.error_from_mean_loss(pooled_loss))
    return step
