"""Estimates the selected model's error on new rows, and judges whether it beats the baseline.

The statistics are in `validation/expected_error.py`. They work on "unit losses": an array of what
each unit, a block of validated rows, contributes to the mean loss. The array sums to that mean.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import sum_losses
from elmctl.schedule.records import Step
from elmctl.studies.experiment import Experiment
from elmctl.validation.expected_error import (
    ExpectedError,
    SelectionRule,
    estimate_error_range,
    pick_lowest_loss,
)
from elmctl.validation.predictions import HeldOutPredictions

# To beat the baseline, a model must lower the baseline's loss by at least this share.
MIN_GAIN_OVER_BASELINE = 0.01
# The luckiest of some dozens of models gains about this many standard errors by chance. The
# estimate of that luck is capped here, because a bootstrap resample finds far more when it lacks
# the one stretch of time on which a tuning trial blew up.
MAX_OPTIMISM_IN_STANDARD_ERRORS = 2.5
# A forward fold trains on the rows before its stretch of time, which are about half on average.
FORWARD_FOLD_TRAINING_SHARE = 0.5


@dataclass(frozen=True)
class Assessment:
    """What a finished run can say about its model's error on new rows.

    Attributes
    ----------
    expected
        The error to expect on new rows, with its 95% range.
    beats_baseline
        Whether the model is clearly better than predicting the mean or the commonest class.
    """

    expected: ExpectedError
    beats_baseline: bool


def assess_model(
    experiment: Experiment, steps: Sequence[Step], selected: Step, held_out: HeldOutPredictions
) -> Assessment:
    """Estimate the selected model's error on new rows, and compare it with the baseline's.

    The validation loss flatters a model that was chosen for having a low one. The estimate is
    therefore that loss plus the optimism of the choice.

    Parameters
    ----------
    experiment
        The run's config and data.
    steps
        All steps of the run.
    selected
        The step whose model was selected.
    held_out
        That model's predictions for the validated rows. They are used only if the step was resumed
        from a journal that does not hold its losses.
    """
    metric = experiment.dataset.scoring
    units = experiment.units
    baseline_losses = reduce(add, experiment.baseline_losses).scores(metric)[0].unit_losses
    if selected.packed_losses:
        selected_losses = selected.unit_losses()[0]
    else:
        selected_losses = _compute_unit_losses(held_out, metric)

    val_loss = max(0.0, float(selected_losses.sum()))
    standard_error = _standard_error_of_loss(experiment, selected, selected_losses, val_loss)
    optimism = _estimate_optimism(experiment, steps, selected, selected_losses, standard_error)
    expected_loss = val_loss + optimism
    if selected.optimistic:
        # Leave-one-out is fair only until nodes are chosen by their fit to the targets, so no gain
        # after that point is believed.
        fair_losses = _last_fair_losses(steps, default=baseline_losses)
        expected_loss = max(expected_loss, float(fair_losses.sum()))
        standard_error = max(standard_error, units.standard_error(fair_losses))

    best_case_loss = val_loss - _gain_from_more_rows(experiment, selected, val_loss)
    degrees_of_freedom = units.degrees_of_freedom(selected_losses)
    expected = estimate_error_range(
        best_case_loss, expected_loss, standard_error, degrees_of_freedom, metric
    )

    # The model must beat the baseline with one standard error of their difference to spare.
    if units.count > 1:
        margin = units.standard_error(selected_losses - baseline_losses)
    else:
        margin = standard_error
    loss_to_beat = (1 - MIN_GAIN_OVER_BASELINE) * float(baseline_losses.sum())
    return Assessment(expected, beats_baseline=expected_loss + margin < loss_to_beat)


def _compute_unit_losses(held_out: HeldOutPredictions, metric: Metric) -> Floats:
    """Predict the validated rows, and return what each block of them adds to the mean loss."""
    chunks = map(held_out.predict_validated_rows, held_out.rows.spans())
    # The new axis is that of the models, of which there is only one here.
    losses_by_chunk = (sum_losses(outputs[:, None], rows, metric) for rows, outputs in chunks)
    return reduce(add, losses_by_chunk).scores(metric)[0].unit_losses


def _standard_error_of_loss(
    experiment: Experiment, selected: Step, unit_losses: Floats, val_loss: float
) -> float:
    """Return the standard error of `val_loss`, the selected model's mean validation loss.

    It is measured between blocks of rows (units), whose parts of that mean are `unit_losses`. For
    an error rate, or if there is only one unit, it is at least that measured between single rows.
    """
    metric = experiment.dataset.scoring
    units = experiment.units
    standard_error = units.standard_error(unit_losses)
    if metric.is_rate or units.count == 1:
        # `val_se` belongs to the error. For RMSE the loss is its square, with a slope of 2 * error.
        loss_per_error = 2 * selected.val_error if metric.takes_root else 1.0
        standard_error = max(standard_error, loss_per_error * selected.val_se)
    if units.count == 1 and not standard_error:
        return val_loss  # A single row tells no more than the loss's order of magnitude.
    return standard_error


def _last_fair_losses(steps: Sequence[Step], default: Floats) -> Floats:
    """Return the validation losses by unit of the last step that is not marked optimistic.

    Steps whose losses were not recorded are passed over. If no step is left, return `default`.
    """
    for step in reversed(steps):
        if step.packed_losses and not step.optimistic:
            return step.unit_losses()[0]
    return default


def _estimate_optimism(
    experiment: Experiment,
    steps: Sequence[Step],
    selected: Step,
    selected_losses: Floats,
    standard_error: float,
) -> float:
    """Estimate how much the selected model's validation loss is too low, because it was chosen.

    That amount is the optimism. It is found by making each choice again on bootstrap resamples of
    blocks of validated rows. `selected_losses` holds what each block adds to the selected model's
    mean loss, and a step's `packed_losses` holds the same for its models.

    A run may choose by validation error several times: in tuning, in early stopping and in the
    final selection. The selection rule "last" makes no choice, since it takes the last step. A
    later choice inherits the luck of the earlier ones, so the largest optimism counts and not their
    sum. It is capped at a few times `standard_error`, that of the loss.
    """
    # Steps that were resumed from a journal of an older format have no recorded losses.
    recorded_steps = [step for step in steps if step.packed_losses]
    steps_to_selected = [step for step in recorded_steps if step.step <= selected.step]
    optimisms = list(_tuning_optimisms(experiment, steps_to_selected))
    if experiment.config.select.rule == "last":
        optimisms += _early_stopping_optimisms(experiment, steps_to_selected)
    else:
        # The selection is among all steps, so it covers the choice of where to stop as well.
        optimisms.append(_selection_optimism(experiment, recorded_steps, selected_losses))

    optimism = min(max(optimisms, default=0.0), MAX_OPTIMISM_IN_STANDARD_ERRORS * standard_error)
    if len(recorded_steps) < len(steps):
        # Choices among steps without losses cannot be resampled, so assume one standard error.
        return max(optimism, standard_error)
    return optimism


def _tuning_optimisms(experiment: Experiment, steps: Sequence[Step]) -> Iterator[float]:
    """Yield, for each `tune` step, how much picking its best trial flatters the validation loss."""
    for step in steps:
        if step.tuned:
            trial_losses = step.unit_losses()
            yield experiment.units.optimism(trial_losses, chosen=trial_losses[0])


def _early_stopping_optimisms(experiment: Experiment, steps: Sequence[Step]) -> Iterator[float]:
    """Yield, for each schedule entry with a stop rule, how much it flatters the validation loss.

    Stopping by validation error is treated as choosing the entry's last step among all its steps.
    """
    schedule = experiment.schedule
    losses_by_entry: dict[int, list[Floats]] = defaultdict(list)
    for step in steps:
        if schedule[step.entry].stop_rule:
            losses_by_entry[step.entry].append(step.unit_losses()[0])
    for step_losses in losses_by_entry.values():
        yield experiment.units.optimism(np.array(step_losses), chosen=step_losses[-1])


def _selection_optimism(
    experiment: Experiment, steps: Sequence[Step], selected_losses: Floats
) -> float:
    """Estimate how much selecting a model among `steps` flatters its validation loss.

    The candidates are the models within `select.max_nodes`, with every trial of a `tune` step.
    `selected_losses` holds the winner's loss on each block of validated rows.
    """
    select = experiment.config.select
    metric = experiment.dataset.scoring
    if select.max_nodes:
        steps = [step for step in steps if step.nodes <= select.max_nodes]
    if not steps:
        return 0.0
    losses_by_step = [step.unit_losses() for step in steps]

    # Picking the lowest loss also stands in for "no-worse", whose optimism is no larger.
    rule: SelectionRule = pick_lowest_loss
    if select.rule == "one-se":
        candidates_per_step = [len(losses) for losses in losses_by_step]
        node_counts = np.repeat([step.nodes for step in steps], candidates_per_step)
        best = min(steps, key=lambda step: step.val_error)
        max_loss = metric.mean_loss_from_error(best.val_error + best.val_se)
        rule = _make_one_se_rule(
            max_loss - metric.mean_loss_from_error(best.val_error), node_counts
        )
    return experiment.units.optimism(np.vstack(losses_by_step), selected_losses, rule)


def _make_one_se_rule(margin: float, node_counts: Ints) -> SelectionRule:
    """Return a rule that picks the smallest model whose loss is within `margin` of the lowest.

    `node_counts` gives each candidate's size. Among equally small ones, the lowest loss wins.
    """

    def pick_smallest_within_margin(losses: Floats) -> Ints:
        """Return the candidate (column) that is picked in each bootstrap resample (row)."""
        is_within_margin = losses <= losses.min(axis=1, keepdims=True) + margin
        sizes = np.where(is_within_margin, node_counts, np.inf)
        is_smallest = sizes == sizes.min(axis=1, keepdims=True)
        return pick_lowest_loss(np.where(is_smallest, losses, np.inf))

    return pick_smallest_within_margin


def _gain_from_more_rows(experiment: Experiment, selected: Step, val_loss: float) -> float:
    """Estimate how much lower the saved model's loss may be, since it learns from more rows.

    The models that were validated had only a share of the saved model's rows. About half of the
    gap between validation and training loss is the variance of the fit, which falls in proportion
    to 1 / rows. With five folds, for example, the share is 0.8 and the gain a tenth of the gap.
    """
    dataset = experiment.dataset
    if dataset.folds is not None:
        row_share = fold_training_share(experiment)
    elif dataset.validation is not None and experiment.config.select.refit:
        row_share = len(dataset.training) / (len(dataset.training) + len(dataset.validation))
    else:
        row_share = 1.0
    gap = max(0.0, val_loss - dataset.scoring.mean_loss_from_error(selected.train_error))
    return gap / 2 * (1 - row_share)


def fold_training_share(experiment: Experiment) -> float:
    """Return roughly the share of the training rows that a cross-validation fold learns from."""
    validation = experiment.config.validation
    if validation.latest is not None:
        return 1 - validation.latest * (validation.folds + 1) / (2 * validation.folds)
    if experiment.dataset.forward:
        return FORWARD_FOLD_TRAINING_SHARE
    return 1 - 1 / validation.folds
