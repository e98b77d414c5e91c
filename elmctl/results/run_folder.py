"""A run that writes its folder as it goes, and can be resumed from it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from elmctl.config.load import load_config
from elmctl.config.resolved import config_yaml
from elmctl.errors import ElmctlError
from elmctl.files import open_atomic, write_text
from elmctl.model.file import FILE_NAME, save_model
from elmctl.model.fitted import FittedModel
from elmctl.results.folder import (
    CONFIG,
    DIAGNOSTICS,
    FORMAT_VERSION,
    JOURNAL,
    MODEL_FILES,
    RUN_FILES,
    STATE,
    SUMMARY,
    UNFINISHED,
)
from elmctl.results.journal import open_journal, read_journal
from elmctl.results.resuming import require_same_inputs, stored_to_resume
from elmctl.results.serialise import json_text
from elmctl.results.summary import experiment_summary
from elmctl.results.trace_files import scored_rows_summary, trace_file_names, write_trace_files
from elmctl.results.upgrade import upgrade_step
from elmctl.rows.workers import Workers
from elmctl.schedule.records import Step
from elmctl.studies.diagnostics import Diagnosis
from elmctl.studies.experiment import Experiment
from elmctl.studies.findings import RunFindings
from elmctl.studies.run import Outcome, run_experiment
from elmctl.studies.tracing import trace_errors
from elmctl.studies.update.file import write_state
from elmctl.studies.update.state import UpdateState
from elmctl.summaries.run import ErrorRange, RunSummary, SelectedModel


def run_summary(experiment: Experiment, outcome: Outcome) -> RunSummary:
    """Return the summary of a run, which may have failed or may have no steps yet."""
    findings = RunFindings.from_outcome(experiment, outcome)
    expected_error = None
    if outcome.assessment:
        expected_error = ErrorRange(**vars(outcome.assessment.expected))
    last_value_errors = experiment.dataset.last_value_errors
    summary = RunSummary(
        **experiment_summary("run", outcome.status, experiment, outcome.threads).as_dict(),
        engine=experiment.config.model.engine,
        selected=_selected_model(outcome),
        select_rule=experiment.config.select.rule,
        activations=findings.activations,
        ridge_by_kind=findings.ridge_by_kind,
        relevance=findings.relevance,
        measures=findings.measures,
        expected_error=expected_error,
        test_error=outcome.test_error,
        test_se=outcome.test_se,
        errors_by_target=findings.errors_by_target,
        baseline_error=outcome.baseline_error,
        baseline_test_error=outcome.baseline_test_error,
        last_value_error=last_value_errors.get("validation"),
        last_value_test_error=last_value_errors.get("test"),
        steps_done=len(outcome.steps),
        passes=outcome.passes,
        total_s=outcome.total_s,
        max_drift=findings.max_drift,
        checks=findings.checks,
        advice=findings.advice,
        error=str(outcome.failure or "") or None,  # Ctrl-C is a failure without a message.
        scored_rows={part: scored_rows_summary(trace) for part, trace in outcome.traces.items()},
        files=[*MODEL_FILES, *trace_file_names(outcome.traces)],
    )
    if outcome.diagnosis and outcome.diagnosis.forecast:
        return summary.model_copy(update={"forecast": outcome.diagnosis.forecast})
    return summary


def _selected_model(outcome: Outcome) -> SelectedModel | None:
    """Describe the step whose model the run selected, or return None if it selected none."""
    step = outcome.selected
    if step is None:
        return None
    return SelectedModel(
        step=step.step,
        nodes=step.nodes,
        ridge=step.ridge,
        train_error=step.train_error,
        val_error=step.val_error,
        val_se=step.val_se,
        optimistic=step.optimistic,
        refitted=outcome.refitted,
    )


def run_into(
    folder: Path,
    experiment: Experiment,
    workers: Workers,
    earlier_steps: list[Step],
    on_step: Callable[[Step], None],
) -> Outcome:
    """Run an experiment, and store its steps, its model and its summary in `folder`.

    Until the last write the summary says that the run is unfinished, so a killed run is never
    taken for a complete one.

    Parameters
    ----------
    folder
        A folder from `claim_folder`.
    experiment, workers
        What to run, and the threads or the cluster to run it on.
    earlier_steps
        The steps to resume after. The list is empty for a new run.
    on_step
        A function that is called with each new step, once that is on disk.

    Returns
    -------
    Outcome
        What the run achieved. A failure or Ctrl-C is returned in it, and is not raised.
    """
    config = experiment.config
    _write_unfinished_summary(folder, experiment, workers)
    write_text(folder / CONFIG, config_yaml(config))
    fold_count = 0 if experiment.dataset.folds is None else config.validation.folds
    with open_journal(folder, earlier_steps, fold_count) as record_step:

        def record_and_report(step: Step) -> None:
            record_step(step)
            on_step(step)

        outcome = run_experiment(experiment, workers, record_and_report, earlier_steps)
    if not outcome.failure:
        _trace_errors(outcome, experiment, workers)
    if outcome.model:
        state = None
        if outcome.sums and not outcome.failure:
            state = UpdateState.from_run(outcome.model, outcome.sums, config, experiment.dataset)
        write_model_files(folder, outcome.model, state, outcome.diagnosis)
    write_trace_files(folder, outcome.traces)
    write_text(folder / SUMMARY, json_text(run_summary(experiment, outcome).as_dict()))
    if not outcome.failure:
        with suppress(OSError):
            (folder / JOURNAL).unlink()
    return outcome


def _trace_errors(outcome: Outcome, experiment: Experiment, workers: Workers) -> None:
    """Give a complete outcome its traces, or else the failure that came in between."""
    assert outcome.model is not None and outcome.held_out is not None
    try:
        outcome.traces = trace_errors(experiment.dataset, outcome.model, outcome.held_out, workers)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure


def _write_unfinished_summary(folder: Path, experiment: Experiment, workers: Workers) -> None:
    """Write the summary that stands while a run is at work, and that resuming checks against.

    Its number of steps and its time are null, because it is not kept up to date.
    """
    summary = run_summary(experiment, Outcome.before(experiment, workers))
    changes = {"status": UNFINISHED, "steps_done": None, "total_s": None, "files": list(RUN_FILES)}
    summary = summary.model_copy(update=changes)
    write_text(folder / SUMMARY, json_text(summary.as_dict()))


def write_model_files(
    folder: Path, model: FittedModel, state: UpdateState | None, diagnosis: Diagnosis | None
) -> None:
    """Save a model, and with it the sums for later updates and the report's data if given."""
    save_model(model, folder / FILE_NAME)
    if state:
        with open_atomic(folder / STATE) as file:
            write_state(state, model, file)
    if diagnosis:
        document = {"format_version": FORMAT_VERSION, **diagnosis.document}
        write_text(folder / DIAGNOSTICS, json_text(document, indent=None))


def steps_to_resume(folder: Path, experiment: Experiment) -> list[Step] | None:
    """Return the finished steps of the run in `folder`, or None if that run is complete.

    Raises
    ------
    InputError
        If the folder holds no run, or a run with another config or other data than `experiment`.
    """
    stored = stored_to_resume(folder, "run")
    if stored is None:
        return []
    with stored.reading():
        require_same_inputs(
            folder,
            stored_config=load_config(folder / CONFIG).config,
            config=experiment.config,
            stored_hashes=stored.run.data_sha256,
            hashes=experiment.dataset.hashes,
        )
        if stored.status == "complete":
            return None
    return [upgrade_step(step, experiment) for step in read_journal(folder)]
