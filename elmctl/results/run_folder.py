"""A run that writes its folder as it goes, and can be resumed from it."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from elmctl.config.load import config_yaml, load_config
from elmctl.files import replacing, write_text
from elmctl.model.file import FILE_NAME, save_model
from elmctl.model.fitted import FittedModel
from elmctl.results.folder import (
    CONFIG,
    DIAGNOSTICS,
    FORMAT_VERSION,
    JOURNAL,
    RUN_FILES,
    STATE,
    SUMMARY,
    UNFINISHED,
)
from elmctl.results.journal import open_journal, read_journal
from elmctl.results.resuming import require_same, stored_to_resume
from elmctl.results.serialise import json_text
from elmctl.results.summary import SELECTED_FIELDS, STEP_COLUMNS, common_summary
from elmctl.rows.workers import Workers
from elmctl.schedule.records import Step
from elmctl.studies.advice import advice
from elmctl.studies.by_target import errors_by_target
from elmctl.studies.checks import evaluate_checks
from elmctl.studies.diagnostics import Diagnosis
from elmctl.studies.experiment import Experiment
from elmctl.studies.favoured import relevance_by_column
from elmctl.studies.run import Outcome, run_experiment
from elmctl.studies.update.file import write_state
from elmctl.studies.update.state import UpdateState


def run_summary(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    dataset, selected, by_target = experiment.dataset, None, []
    if outcome.model and outcome.held_out and not outcome.failure:
        by_target = errors_by_target(dataset, outcome.model.network, outcome.held_out)
    if step := outcome.selected:
        selected = {name: getattr(step, name) for name in SELECTED_FIELDS} | {
            "refitted": outcome.refitted
        }
    activations = outcome.model.network.layer.activations.tolist() if outcome.model else []
    return common_summary("run", outcome.status, experiment, outcome.threads) | {
        "engine": experiment.config.model.engine,
        "selected": selected,
        "select_rule": experiment.config.select.rule,
        "activations": dict(Counter(activations).most_common()),
        "relevance": relevance_by_column(
            dataset.encoding, outcome.steps[: step.step if step else 0]
        ),
        "measures": outcome.diagnosis.measures if outcome.diagnosis else None,
        "expected_error": vars(outcome.assessment.expected) if outcome.assessment else None,
        "test_error": outcome.test_error,
        "test_se": outcome.test_se,
        "errors_by_target": by_target,
        "baseline_error": outcome.baseline_error,
        "baseline_test_error": outcome.baseline_test_error,
        "last_value_error": dataset.last_value_errors.get("validation"),
        "last_value_test_error": dataset.last_value_errors.get("test"),
        "steps_done": len(outcome.steps),
        "passes": outcome.passes,
        "total_s": outcome.total_s,
        "max_drift": max((step.drift for step in outcome.steps), default=None),
        "checks": [vars(check) for check in evaluate_checks(experiment.config.checks, outcome)],
        "advice": advice(experiment, outcome),
        "error": str(outcome.failure or "") or None,
        "files": list(RUN_FILES),
    }


def run_into(
    folder: Path,
    experiment: Experiment,
    workers: Workers,
    earlier: list[Step],
    on_step: Callable[[Step], None],
) -> Outcome:
    """Until the last write, the summary says that the run is unfinished."""
    unfinished = run_summary(experiment, Outcome.before(experiment, workers))
    write_text(
        folder / SUMMARY,
        json_text(unfinished | {"status": UNFINISHED, "steps_done": None, "total_s": None}),
    )
    write_text(folder / CONFIG, config_yaml(experiment.config))
    folds = 0 if experiment.dataset.folds is None else experiment.config.validation.folds
    columns = [*STEP_COLUMNS, *(f"val_fold_{fold + 1}" for fold in range(folds))]
    with open_journal(folder, earlier, columns) as record:

        def recorded(step: Step) -> None:
            record(step)
            on_step(step)

        outcome = run_experiment(experiment, workers, recorded, earlier)
    if outcome.model:
        state = None
        if outcome.sums and not outcome.failure:
            config, dataset = experiment.config, experiment.dataset
            state = UpdateState.of(outcome.model, outcome.sums, config, dataset)
        write_model_files(folder, outcome.model, state, outcome.diagnosis)
    write_text(folder / SUMMARY, json_text(run_summary(experiment, outcome)))
    if not outcome.failure:
        with suppress(OSError):
            (folder / JOURNAL).unlink()
    return outcome


def write_model_files(
    folder: Path, model: FittedModel, state: UpdateState | None, diagnosis: Diagnosis | None
) -> None:
    save_model(model, folder / FILE_NAME)
    if state:
        with replacing(folder / STATE) as file:
            write_state(state, model, file)
    if diagnosis:
        document = {"format_version": FORMAT_VERSION, **diagnosis.document}
        write_text(folder / DIAGNOSTICS, json_text(document, indent=None))


def steps_to_resume(folder: Path, experiment: Experiment) -> list[Step] | None:
    """The steps that stand, or None if the run is complete. Refuses another config or data."""
    if (stored := stored_to_resume(folder, "run")) is None:
        return []
    with stored.reading():
        before, hashes = load_config(folder / CONFIG).config, stored.summary["data_sha256"]
        require_same(folder, before, experiment.config, hashes, experiment.dataset.hashes)
        if stored.summary["status"] == "complete":
            return None
    return [_as_scored_today(step, experiment) for step in read_journal(folder)]


def _as_scored_today(step: Step, experiment: Experiment) -> Step:
    """The first release took the mean of the folds' RMSE, and let tying folds claim certainty."""
    metric = experiment.dataset.scoring
    if step.packed_losses or not step.fold_errors or metric.by_class:
        return step
    rows = [float(fold.rows.sum()) for fold in experiment.baseline_losses]
    loss = fmean(map(metric.mean_loss, step.fold_errors), rows)
    if metric.rate:
        over_rows = (loss * (1 - loss) / (sum(rows) - 1)) ** 0.5
        return replace(step, val_se=max(step.val_se, over_rows))
    return replace(step, val_error=metric.error(loss)) if metric.root else step
