"""What changed between two runs, and whether the newer one is worse."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elmctl.config.load import load_config
from elmctl.config.resolved import changed_settings
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.metrics import METRICS
from elmctl.studies.pairing import Pairing, RowLosses
from elmctl.studies.same_rows import RowMatch, StoredRows, match_rows
from elmctl.summaries.record import reporting_damage, required
from elmctl.summaries.run import RunSummary
from elmctl.text import listed

# Two runs of one config differ by less than this share of their error, on any engine or machine.
ROUNDING_MARGIN = 1e-9
# Paired rows can show that a difference is real however small it is. So that rounding never fails
# a run, their standard error counts as at least this share of the error.
MIN_PAIRED_STANDARD_ERROR = 0.0005
# A few huge errors inflate a run's standard error, which must not excuse them. The new run's counts
# as at most this many times the base run's.
MAX_STANDARD_ERROR_RATIO = 2
# The part of the rows that each error is measured on.
PART_BY_SCORE = {"val_error": "validation", "test_error": "test"}
# A file's hash is shown by this many of its first digits.
SHOWN_HASH_DIGITS = 12


@dataclass(frozen=True)
class Tolerance:
    """How much a score may grow before that counts as a regression.

    Attributes
    ----------
    amount
        The allowed growth, as a share of the base run's score.
    in_standard_errors
        Whether `amount` counts standard errors of the difference between the runs instead.
    """

    amount: float
    in_standard_errors: bool = False


@dataclass(frozen=True)
class CompleteRun:
    """A run that finished: its folder, its summary, the path of its config and any row losses."""

    folder: Path
    summary: RunSummary
    config_file: Path
    row_losses: dict[str, RowLosses]

    def stored_rows(self, part: str) -> StoredRows:
        """Return what the folder holds on its "validation" or "test" rows."""
        summary = self.summary.scored_rows.get(part)
        return StoredRows(self.folder, summary, self.row_losses.get(part))


@dataclass(frozen=True)
class ScoreChange:
    """One score of two runs, side by side. A lower score is the better one.

    Attributes
    ----------
    name
        "val_error", "test_error", "nodes" or "total_s".
    base, new
        The score of each run, or None if that run has none.
    change
        The growth as a share of `base`, or None if a score is missing.
    tolerance
        The allowed growth as a share of `base`, or None if there is no limit.
    verdict
        "ok" or "WORSE", or None if the score was not judged.
    same_rows
        Whether both runs measured this error on the same rows, or None if that is not known.
    method
        What standard errors were taken from: paired "rows", paired "blocks", or the "unpaired"
        runs. It is None if the tolerance is a plain share.
    """

    name: str
    base: float | None
    new: float | None
    change: float | None
    tolerance: float | None
    verdict: str | None
    same_rows: bool | None = None
    method: str | None = None


@dataclass(frozen=True)
class SetupChange:
    """A difference in how two runs were made. Its `kind` is "config", "data" or "software"."""

    kind: str
    name: str
    base: Any
    new: Any


@dataclass(frozen=True)
class RunDiff:
    """The result of comparing two runs.

    Attributes
    ----------
    base_folder, new_folder
        The folders of the run that was measured against, and of the run that was judged.
    scores
        Each score that at least one of the runs has.
    changes
        The differences in the config, the data and the software.
    row_notes
        For each error, a sentence on whether its rows are the same, and on how it was compared.
    caveats
        Warnings about what the scores do not show, a line each.
    """

    base_folder: Path
    new_folder: Path
    scores: list[ScoreChange]
    changes: list[SetupChange]
    row_notes: list[str]
    caveats: list[str]

    @property
    def regressions(self) -> list[ScoreChange]:
        """The scores that grew by more than their tolerance."""
        return [score for score in self.scores if score.verdict == "WORSE"]


def diff_runs(
    base: CompleteRun, new: CompleteRun, tolerance: Tolerance, time_tolerance: float | None
) -> RunDiff:
    """Compare the scores of two runs, and list what differs in how they were made.

    Parameters
    ----------
    base, new
        The run to measure against, and the run to judge.
    tolerance
        How much the validation and test errors may grow.
    time_tolerance
        How much the time may grow, as a share of the base run's time. None sets no limit.

    Raises
    ------
    InputError
        If the runs solve different problems, or if a summary is damaged.
    """
    base_scores = _scores(base)
    new_scores = _scores(new)
    _require_same_problem(base, new)
    tolerances = {"val_error": tolerance, "test_error": tolerance}
    if time_tolerance is not None:
        tolerances["total_s"] = Tolerance(time_tolerance)
    scores = []
    row_notes = []
    for name, base_score in base_scores.items():
        new_score = new_scores[name]
        if base_score is None and new_score is None:
            continue
        match = None
        if name in PART_BY_SCORE and base_score is not None and new_score is not None:
            match = _match_rows(PART_BY_SCORE[name], base, new)
            row_notes.append(_describe_match(match, name, tolerance))
        allowed = tolerances.get(name)
        scores.append(_judge_score(name, base_score, new_score, allowed, base, new, match))
    changes = _setup_changes(base, new)
    caveats = list(_caveats(scores, base, new))
    return RunDiff(base.folder, new.folder, scores, changes, row_notes, caveats)


def value_text(value: Any) -> str:
    """Return a value from a config or a summary as text for a message or a table cell.

    Text stays as it is, a list of texts is joined by commas, and None or an empty list becomes a
    dash. Everything else is written as JSON.
    """
    if value is None:
        return "-"
    if isinstance(value, str):
        return value
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return listed(value, 50) or "-"
    return json.dumps(value, ensure_ascii=False)


def _scores(run: CompleteRun) -> dict[str, float | None]:
    """Return the figures of a run that are compared, by name. Only the test error can be None."""
    with reporting_damage(run.folder):
        summary = run.summary
        selected = required(summary.selected, "selected")
        return {
            "val_error": float(required(selected.val_error, "val_error")),
            "test_error": None if summary.test_error is None else float(summary.test_error),
            "nodes": selected.nodes,
            "total_s": float(required(summary.total_s, "total_s")),
        }


def _require_same_problem(base: CompleteRun, new: CompleteRun) -> None:
    """Raise InputError unless both runs measure the same error of the same targets."""
    base_problem = _problem(base)
    for name, new_value in _problem(new).items():
        base_value = base_problem[name]
        if base_value != new_value:
            raise InputError(
                f"{format_path(base.folder)} and {format_path(new.folder)} differ in {name} "
                f"({value_text(base_value)}, {value_text(new_value)}), so their errors cannot be "
                "compared. Choose runs of one problem."
            )


def _problem(run: CompleteRun) -> dict[str, Any]:
    """Return, by name, all that must be the same in two runs for their errors to be comparable."""
    summary = run.summary
    with reporting_damage(run.folder):
        names = ("task", "metric", "targets", "targets_scaled")
        problem = {name: getattr(summary, name) for name in names}
        forecast = summary.forecast
        problem["horizon"] = forecast.horizon if forecast else None
        problem["time step"] = forecast.step if forecast else None
        seasons = forecast.seasons if forecast and summary.metric == "mase" else []
        problem["the season of mase"] = min(seasons, default=1)
    return problem


def _match_rows(part: str, base: CompleteRun, new: CompleteRun) -> RowMatch:
    """Find out whether the runs have the same "validation" or "test" rows, and pair them if so."""
    with reporting_damage(new.folder):
        return match_rows(part, base.stored_rows(part), new.stored_rows(part))


def _describe_match(match: RowMatch, score_name: str, tolerance: Tolerance) -> str:
    """Say whether the rows are the same, and what that means for a tolerance in standard errors."""
    sentence = match.finding[0].upper() + match.finding[1:]
    if not tolerance.in_standard_errors:
        return f"{sentence}."
    return f"{sentence}. The two values of {score_name} were compared {match.manner}."


def _judge_score(
    name: str,
    base_score: float | None,
    new_score: float | None,
    tolerance: Tolerance | None,
    base: CompleteRun,
    new: CompleteRun,
    match: RowMatch | None,
) -> ScoreChange:
    """Work out how much the score `name` grew from `base` to `new`, and whether that is allowed.

    There is no verdict without a `tolerance`, or if one of the runs lacks the score. Only an
    error has a `match`.
    """
    allowed_share = None
    if tolerance and not tolerance.in_standard_errors:
        allowed_share = tolerance.amount
    if base_score is None or new_score is None:
        return ScoreChange(name, base_score, new_score, None, allowed_share, None)

    change = _relative_change(base_score, new_score)
    if tolerance is None:
        return ScoreChange(name, base_score, new_score, change, None, None)

    method = None
    if tolerance.in_standard_errors:
        assert match is not None
        method = match.method
        base_se = _standard_error(base, name)
        if match.pairing:
            takes_root = base.summary.metric in METRICS and METRICS[base.summary.metric].takes_root
            se = _paired_standard_error(match.pairing, base_score, new_score, base_se, takes_root)
        else:
            new_se = min(_standard_error(new, name), MAX_STANDARD_ERROR_RATIO * base_se)
            se = math.hypot(base_se, new_se)
        allowed_growth = tolerance.amount * se
        allowed_share = allowed_growth / base_score if base_score else math.inf
    else:
        allowed_growth = tolerance.amount * base_score
    is_worse = new_score - base_score > allowed_growth + ROUNDING_MARGIN * base_score
    verdict = "WORSE" if is_worse else "ok"
    same_rows = match.is_same if match else None
    return ScoreChange(
        name, base_score, new_score, change, allowed_share, verdict, same_rows, method
    )


def _paired_standard_error(
    pairing: Pairing, base_error: float, new_error: float, stored_base_se: float, takes_root: bool
) -> float:
    """Turn the standard error of the difference in mean loss into that of the errors' difference.

    `stored_base_se` is the standard error that the base run reported for its own error.
    """
    difference_se = pairing.difference_se
    base_se = pairing.base_se
    if takes_root:
        # The difference of two roots is that of their squares, divided by the sum of the roots.
        difference_se = difference_se / (base_error + new_error) if base_error else 0.0
        base_se = base_se / (2 * base_error) if base_error else 0.0
    limit = math.hypot(1, MAX_STANDARD_ERROR_RATIO) * max(base_se, stored_base_se)
    return min(max(difference_se, MIN_PAIRED_STANDARD_ERROR * base_error), limit)


def _relative_change(before: float, after: float) -> float:
    """Return the growth as a share of `before`. Any change from zero is infinite."""
    if before:
        return (after - before) / before
    return math.inf if after else 0.0


def _standard_error(run: CompleteRun, score_name: str) -> float:
    """Return the standard error of a run's "val_error" or "test_error"."""
    with reporting_damage(run.folder):
        if score_name == "test_error" and run.summary.rows.test:
            return required(run.summary.test_se, "test_se")
        selected = required(run.summary.selected, "selected")
        return required(selected.val_se, "val_se")


def _setup_changes(base: CompleteRun, new: CompleteRun) -> list[SetupChange]:
    """List the config keys, and then the facts about data and software, in which runs differ."""
    base_config = load_config(base.config_file).config
    new_config = load_config(new.config_file).config
    changes = [
        SetupChange("config", key, base_value, new_value)
        for key, (base_value, new_value) in changed_settings(base_config, new_config).items()
    ]
    base_facts = _setup_facts(base)
    new_facts = _setup_facts(new)
    for kind, name in base_facts | new_facts:
        base_value = base_facts.get((kind, name))
        new_value = new_facts.get((kind, name))
        if base_value != new_value:
            changes.append(SetupChange(kind, name, base_value, new_value))
    return changes


def _setup_facts(run: CompleteRun) -> dict[tuple[str, str], Any]:
    """Return what a run's summary says about its data and software, keyed by (kind, name)."""
    summary = run.summary
    facts: dict[tuple[str, str], Any] = {}
    with reporting_damage(run.folder):
        for part, digest in summary.data_sha256.items():
            facts["data", f"{part} file"] = digest[:SHOWN_HASH_DIGITS]
        for part, count in summary.rows.as_dict().items():
            facts["data", f"{part} rows"] = count
        facts["data", "updates"] = len(summary.updates)
        facts["data", "task"] = summary.task
        facts["data", "metric"] = summary.metric
        facts["data", "targets"] = summary.targets
        facts["data", "inputs"] = summary.inputs
        for package, version in summary.versions.items():
            facts["software", package] = version
        facts["software", "blas"] = summary.blas
        facts["software", "threads"] = summary.threads
    return facts


def _caveats(scores: list[ScoreChange], base: CompleteRun, new: CompleteRun) -> Iterator[str]:
    """Yield a warning for each reason why the runs' scores may not be a fair comparison."""
    for score in scores:
        if score.change is None:
            yield f"only one of the runs has a {score.name}, so it was not compared."
    for run, other in ((base, new), (new, base)):
        summary = run.summary
        with reporting_damage(run.folder):
            if summary.updates:
                yield (
                    f"{format_path(run.folder)} has been updated, and its validation error is from "
                    "before. To judge its weights, use `elmctl evaluate` on rows it has not learnt."
                )
            averages_alone = summary.averages_fold_errors and not other.summary.averages_fold_errors
            if averages_alone and summary.folds and summary.metric == "rmse":
                yield (
                    f"{format_path(run.folder)} is from a release that averaged the folds' RMSE, "
                    "which gives less than pooling them. Run its config again."
                )
