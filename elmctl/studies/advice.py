"""Writes the advice under a run's result: why its error may mislead, and what to try next."""

from collections.abc import Iterator, Sequence

from elmctl.config.schema import Config
from elmctl.schedule.records import Step
from elmctl.studies.experiment import Experiment
from elmctl.studies.run import Outcome
from elmctl.text import counted, listed, quoted
from elmctl.validation.autocorrelation import neighbour_correlation

# If the residuals of neighbouring rows correlate more than this, a random split is suspect.
MAX_NEIGHBOUR_CORRELATION = 0.15
MIN_VALIDATED_ORIGINS = 10


def collect_advice(experiment: Experiment, outcome: Outcome) -> list[str]:
    """Return every warning about a run's validation, and then at most one hint about its model.

    A run that failed or selected no model gets no advice.
    """
    if outcome.selected is None or outcome.failure:
        return []
    lines: list[str] = []
    if experiment.config.validation.method == "loo":
        lines += _leave_one_out_warnings(outcome)
    lines += _row_order_warnings(experiment, outcome, outcome.selected)
    lines += _short_history_warnings(experiment, outcome)
    if experiment.config.select.costs:
        lines.append(
            "the saved model decides by select.costs. The mean cost and the recalls are those of "
            "its decisions, while the error rates are for naming the class with the largest score."
        )
    first_hint = next(_model_hints(experiment, outcome, outcome.selected), None)
    if first_hint is not None:
        lines.append(first_hint)
    return lines


def notes_on_tuned_overrides(config: Config, overrides: Sequence[str]) -> list[str]:
    """Return a note for each `--set KEY=VALUE` whose value a `tune` step may then replace."""
    overridden_keys = [assignment.partition("=")[0].strip() for assignment in overrides]
    return [
        f"the schedule tunes {key}, so --set gives only the value that it starts from."
        for key in config.tuned(overridden_keys)
    ]


def _leave_one_out_warnings(outcome: Outcome) -> Iterator[str]:
    """Yield a warning for each reason why this run's leave-one-out error is too low or too high."""
    first_optimistic = next((step for step in outcome.steps if step.optimistic), None)
    if first_optimistic is not None:
        yield (
            f"leave-one-out is optimistic from step {first_optimistic.step} on, where nodes were "
            "chosen by their fit to the targets. For a fair estimate, set "
            "validation.method: kfold."
        )
    if outcome.model and outcome.model.network.layer.has_radial_nodes:
        yield (
            "leave-one-out overstates the error of radial nodes, since one may be centred on the "
            "row that is left out. To avoid that, set validation.method: kfold."
        )


def _row_order_warnings(experiment: Experiment, outcome: Outcome, selected: Step) -> Iterator[str]:
    """Yield warnings about rows that follow each other in time, or seem to.

    One is for a forecast that is worse than repeating the last value. The other is for rows that
    were split at random, although neighbouring rows have similar residuals.
    """
    dataset = experiment.dataset
    last_value_error = dataset.last_value_errors.get("validation")
    if last_value_error is not None and last_value_error < selected.val_error:
        yield _last_value_warning(dataset.last_value_inputs)
    if dataset.order_unexplained and outcome.held_out:
        correlation = neighbour_correlation(outcome.held_out)
        if correlation > MAX_NEIGHBOUR_CORRELATION:
            yield (
                f"neighbouring rows have similar errors (correlation {correlation:.2f}), so a "
                "random split may flatter the model. If the rows are in time order, set "
                "validation.split: forward. If they come in batches, name the batch column under "
                "validation.group."
            )


def _short_history_warnings(experiment: Experiment, outcome: Outcome) -> Iterator[str]:
    """Yield a warning if a forecast was validated from too few origins to be judged."""
    if experiment.config.forecast is None or outcome.diagnosis is None:
        return
    measures = outcome.diagnosis.measures["validation"]
    if measures and measures["rows"] < MIN_VALIDATED_ORIGINS:
        yield (
            f"the history allows only {counted(measures['rows'], 'validated origin')}, so the "
            "errors and the intervals are rough guesses, and probably too small."
        )


def _last_value_warning(last_value_inputs: Sequence[str]) -> str:
    """Say that the last value beats the model, and advise adding it unless it is an input."""
    finding = "repeating the previous row's target does better than the model"
    if last_value_inputs:
        names = listed([quoted(name) for name in last_value_inputs], 3)
        return f"{finding}, which already has that value, or nearly, in {names}."
    return (
        f"{finding}. If that value is known when you predict, add it to the file as an input. If "
        "the target lies several rows ahead, it is not known, and no forecast could use it."
    )


def _model_hints(experiment: Experiment, outcome: Outcome, selected: Step) -> Iterator[str]:
    """Yield hints that the selected model is poor or could be better, the most important first."""
    findings = []
    if outcome.assessment and not outcome.assessment.beats_baseline:
        baseline = experiment.dataset.baseline_description
        findings.append(f"the model is no better than {baseline}, within the noise of validation.")
    if lost := experiment.dataset.lost_categories:
        subject = "It" if findings else "the model"
        findings.append(
            f"{subject} knows nothing of many categories of {listed(map(quoted, lost), 3)}. Set "
            "data.many_categories: means to give it each category's target mean and count."
        )
    if findings:
        yield " ".join(findings)
    if experiment.config.select.rule != "last":  # That rule does not pick the size by its error.
        yield from _size_hints(outcome, selected, _is_held_back(experiment, selected))
    yield from _tuning_hints(outcome.steps, selected)


def _is_held_back(experiment: Experiment, selected: Step) -> bool:
    """Whether a forecast's ridge is so large that the model hardly corrects the simple forecast."""
    origin_count = len(experiment.dataset.training)
    return experiment.config.forecast is not None and selected.ridge >= origin_count


def _size_hints(outcome: Outcome, selected: Step, is_held_back: bool) -> Iterator[str]:
    """Yield a hint if the best model is the largest or the smallest of several sizes tried.

    A better size may then lie outside the schedule. A model without any error needs no hint, and
    neither does one that `is_held_back`, whose size makes no difference.
    """
    node_counts = {step.nodes for step in outcome.steps}
    could_improve = selected.val_error > 0
    if len(node_counts) == 1 or not could_improve or is_held_back:
        return
    size = counted(selected.nodes, "node")
    lowest_error = min(step.val_error for step in outcome.steps)
    if selected.nodes == max(node_counts) and selected.val_error == lowest_error:
        yield f"the best model is the largest tried ({size}); more nodes may do better."
    # A purely linear model is not too large: it wins where the other nodes add nothing.
    is_linear = outcome.model and set(outcome.model.network.layer.activations) == {"linear"}
    if selected.nodes == min(node_counts) and selected.nodes > 1 and not is_linear:
        yield (
            f"the best model is the smallest tried ({size}); fewer nodes or a larger ridge "
            "may do better."
        )


def _tuning_hints(steps: Sequence[Step], selected: Step) -> Iterator[str]:
    """Yield a hint for each tuned setting whose best value was at an end of the range tried.

    Only one `tune` step counts: the last up to the selected step, which gave the selected model
    its settings, or else the first of the run.
    """
    tuning = None
    for step in steps:
        if step.tuned and (tuning is None or step.step <= selected.step):
            tuning = step.tuned
    if tuning is None:
        return
    for name in tuning.edges:
        yield f"the best {name} is at the edge of those tried; widen {name}s in the tune entry."
