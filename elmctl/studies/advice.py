"""What a user should know before believing a result."""

from collections.abc import Iterator, Sequence

from elmctl.config.schema import Config
from elmctl.schedule.records import Step
from elmctl.studies.experiment import Experiment
from elmctl.studies.run import Outcome
from elmctl.text import counted
from elmctl.validation.autocorrelation import neighbour_correlation

ALIKE = 0.15  # the correlation of neighbouring rows' errors


def advice(experiment: Experiment, outcome: Outcome) -> list[str]:
    """Any bias of the validation method, and at most one hint about the model."""
    if outcome.selected is None or outcome.failure:
        return []
    biases = list(_biases(outcome)) if experiment.config.validation.method == "loo" else []
    biases += _about_time(experiment, outcome)
    hint = next(_hints(experiment, outcome, outcome.selected), None)
    return [*biases, hint] if hint else biases


def retuned_notes(config: Config, overrides: Sequence[str]) -> list[str]:
    keys = config.tuned(assignment.partition("=")[0].strip() for assignment in overrides)
    return [
        f"the schedule tunes {key}, so --set gives only the value that it starts from."
        for key in keys
    ]


def _biases(outcome: Outcome) -> Iterator[str]:
    if first := next((step.step for step in outcome.steps if step.optimistic), None):
        yield (
            f"leave-one-out is optimistic from step {first} on, where nodes were chosen by their "
            "fit to the targets. validation.method: kfold stays fair."
        )
    if outcome.model and outcome.model.network.layer.has_radial_nodes:
        yield (
            "leave-one-out overstates the error of radial nodes, since one may be centred on the "
            "row that is left out. validation.method: kfold does not."
        )


def _about_time(experiment: Experiment, outcome: Outcome) -> Iterator[str]:
    dataset, selected = experiment.dataset, outcome.selected
    last_value = dataset.last_value_errors.get("validation")
    if selected and last_value is not None and last_value < selected.val_error:
        yield (
            "repeating the previous row's target does better than the model; if that value is "
            "known when you predict, add it to the file as an input."
        )
    if dataset.order_unexplained and outcome.held_out:
        correlation = neighbour_correlation(outcome.held_out)
        if correlation > ALIKE:
            yield (
                f"neighbouring rows have alike errors (correlation {correlation:.2f}), so a random "
                "split may flatter the model. If the rows are in time order, set "
                "validation.split: forward; if they come in batches, validation.group."
            )


def _hints(experiment: Experiment, outcome: Outcome, selected: Step) -> Iterator[str]:
    """The most important first."""
    classes = experiment.dataset.task == "classification"
    if outcome.assessment and not outcome.assessment.beats_baseline:
        naive = "the commonest class" if classes else "the mean"
        yield f"the model is no better than predicting {naive}, within the noise of validation."

    sizes, size = {step.nodes for step in outcome.steps}, counted(selected.nodes, "node")
    if experiment.config.select.rule != "last" and len(sizes) > 1 and selected.val_error > 0:
        least_error = min(step.val_error for step in outcome.steps)
        if selected.nodes == max(sizes) and selected.val_error == least_error:
            yield f"the best model is the largest tried ({size}); more nodes may do better."
        is_linear = outcome.model and set(outcome.model.network.layer.activations) == {"linear"}
        if selected.nodes == min(sizes) > 1 and not is_linear:
            yield (
                f"the best model is the smallest tried ({size}); fewer nodes or a larger ridge "
                "may do better."
            )

    # The tuning that the selected model owes its settings to, or else the first.
    tunings = {step.step: step.tuned for step in outcome.steps if step.tuned}
    if tunings:
        number = max(
            (number for number in tunings if number <= selected.step), default=min(tunings)
        )
        for name in tunings[number].edges:
            yield f"the best {name} is at the edge of those tried; widen {name}s in the tune entry."
