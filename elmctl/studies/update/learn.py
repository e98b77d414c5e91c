"""Learning new rows. `elmctl update`, `partial_fit` and `ELM.add_rows` all call `learn_rows`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from elmctl.data.encode_rows import with_class_weights
from elmctl.engines import blas
from elmctl.errors import InputError
from elmctl.fitting.sums import NewBatch, SufficientStatistics
from elmctl.model.fitted import FittedModel
from elmctl.nodes.network import Network
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.calibrate import max_sample_rows
from elmctl.studies.update.far_targets import (
    MIN_LEARNT_ROWS,
    FarTargets,
    estimate_target_extremes,
    find_far_targets,
    target_extremes,
)
from elmctl.studies.update.far_values import find_far_values
from elmctl.studies.update.new_times import NewTimes
from elmctl.studies.update.repeats import Overlap
from elmctl.studies.update.state import UpdateState
from elmctl.targets.protocol import CalibrationRows, Targets
from elmctl.targets.regression import RegressionTargets

# An update moves the weights far if the outputs change, in root mean square, by more than the
# half-width of an interval with this coverage, which is one standard deviation of normal errors.
MOVE_COVERAGE = 0.68
MAX_SCORE_MOVE = 0.25  # the same limit for the scores of classes, which aim at 0 and 1


@dataclass(frozen=True, eq=False)
class UpdatedModel:
    """A model that has learnt new rows, with the state for its next update.

    Attributes
    ----------
    overlap
        How far those rows repeated rows that it had learnt before.
    """

    model: FittedModel
    state: UpdateState
    overlap: Overlap

    @property
    def drift(self) -> float:
        """The backward error of the new output weights, as a step of a run reports it."""
        return self.state.sums.drift(self.model.network.output_weights)


def learn_rows(
    model: FittedModel,
    state: UpdateState,
    rows: Rows,
    *,
    fingerprints: set[str],
    forget: float,
    review: Callable[[Overlap], None],
    review_far_targets: Callable[[FarTargets], None],
    budget: MemoryBudget,
    workers: Workers,
    times: NewTimes | None = None,
) -> UpdatedModel:
    """Refit a model's output weights to its earlier rows and these new ones together.

    The hidden nodes, the encoding and the ridge stay. The model's predictions from before the
    update test its probabilities or intervals, unless the rows are repeats: errors on rows that it
    has learnt are too small, and would make it overconfident. If the weights move far, they are put
    in doubt, because they describe the errors of the model before the move. A floor that the new
    targets go below is removed.

    Parameters
    ----------
    model, state
        Neither is changed, so a failure loses nothing.
    rows
        The encoded new rows, with their targets in the original units.
    fingerprints
        Of the files or arrays that the rows come from.
    forget
        The weights of all earlier rows are multiplied by this.
    review
        It is told, before any work is done, how far the rows repeat learnt ones. It may warn the
        user, or raise an error to refuse them.
    review_far_targets
        It is called only if some targets are far from what the model has learnt, and may do the
        same.
    times
        For a forecasting model, the series whose new origins the rows are.

    Raises
    ------
    InputError
        If `forget` is not above 0 and at most 1.
    NumericalError
        If the sums overflow, or the equations become singular.
    """
    check_forget(forget)
    overlap, learnt = state.learnt.compare_and_add(
        state.target_scaling.scale_rows(rows), fingerprints
    )
    if times is not None and not times.may_repeat:
        # Their times show these origins to be new, even if a series has repeated itself exactly.
        overlap = replace(overlap, known_fingerprints=frozenset(), share=0.0)
    review(overlap)

    weighted_rows = rows
    if state.class_weights is not None:
        weighted_rows = with_class_weights(rows, state.class_weights, budget)
    batch = NewBatch(state.sums, model.network, weighted_rows, budget, workers)
    sums = state.sums.with_batch(batch, forget)

    sample = rows.random_row_numbers(max_sample_rows(model.encoding, budget))
    outputs = batch.outputs(sample)
    targets = model.targets
    extremes = state.target_extremes
    if isinstance(targets, RegressionTargets):
        if extremes is None:
            extremes = estimate_target_extremes(model, state.sums)
        if times is None:
            far_targets = find_far_targets(model.network, targets, extremes, rows, sample, outputs)
        else:
            far_targets = find_far_values(model, extremes, times)
        if far_targets and state.sums.rows >= MIN_LEARNT_ROWS:
            review_far_targets(far_targets)
        extremes = target_extremes(rows, extremes)

    network = sums.solve(model.network.layer)
    monitor = state.monitor
    if monitor is not None:
        if not overlap.has_repeats:
            weights = np.ones(len(sample)) if rows.weights is None else rows.weights[sample]
            predicted = CalibrationRows(outputs, rows.targets[sample], weights)
            targets, monitor = monitor.observe(targets, predicted, state.class_weights)
        if targets.is_calibrated and _has_moved_far(model.network, network, sums, targets):
            monitor = monitor.put_in_doubt()

    if times is None:
        encoding = model.encoding.with_ranges_covering(rows.inputs)
    else:
        encoding, tails = times.once_learnt()
        state = replace(state, tails=tails)
    if isinstance(targets, RegressionTargets) and targets.mapping.floors:
        targets = targets.without_broken_floors(rows)
        encoding = encoding.model_copy(update={"target_mapping": targets.mapping})
    return UpdatedModel(
        model=FittedModel(network, encoding, targets, model.background),
        state=replace(state, sums=sums, monitor=monitor, learnt=learnt, target_extremes=extremes),
        overlap=overlap,
    )


def _has_moved_far(
    before: Network, after: Network, sums: SufficientStatistics, targets: Targets
) -> bool:
    """Whether an update changed the outputs, over all learnt rows, by more than a usual error."""
    weight_changes = after.output_weights - before.output_weights
    squares = (weight_changes * blas.symmetric_product(sums.gram, weight_changes)).sum(axis=0)
    means_before = (sums.hidden_means - before.layer.shifts) @ before.output_weights
    mean_changes = sums.target_means - (means_before + before.intercept)
    moves = np.sqrt(np.abs(squares) / sums.weight + mean_changes**2)
    if not isinstance(targets, RegressionTargets):
        return bool(moves.max() > MAX_SCORE_MOVE)
    for move, intervals in zip(moves, targets.intervals, strict=True):
        coverage = intervals.nearest_level(MOVE_COVERAGE)
        if move > intervals.half_widths(np.array(intervals.knots), coverage).mean():
            return True
    return False


def check_forget(forget: float, name: str = "forget") -> None:
    """Raise an `InputError` unless `forget` is a valid forgetting factor. `name` is its option."""
    if not 0 < forget <= 1:
        raise InputError(
            f"{name} is {forget:g}, and must be above 0 and at most 1. It is the share of their "
            "weight that earlier rows keep: 1 forgets nothing, and 0.5 half."
        )
