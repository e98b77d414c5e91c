"""Learning new rows. `elmctl update`, `partial_fit` and `ELM.add_rows` all call `learn_rows`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from elmctl.data.encode_rows import with_class_weights
from elmctl.errors import InputError
from elmctl.fitting.sums import NewBatch
from elmctl.model.fitted import FittedModel
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.calibrate import max_sample_rows
from elmctl.studies.update.repeats import Overlap
from elmctl.studies.update.state import UpdateState
from elmctl.targets.protocol import CalibrationRows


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
    budget: MemoryBudget,
    workers: Workers,
) -> UpdatedModel:
    """Refit a model's output weights to its earlier rows and these new ones together.

    The hidden nodes, the encoding and the ridge stay. The model's predictions from before the
    update test its probabilities or intervals, unless the rows are repeats: errors on rows that it
    has learnt are too small, and would make it overconfident.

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
    review(overlap)

    weighted_rows = rows
    if state.class_weights is not None:
        weighted_rows = with_class_weights(rows, state.class_weights, budget)
    batch = NewBatch(state.sums, model.network, weighted_rows, budget, workers)
    sums = state.sums.with_batch(batch, forget)

    targets = model.targets
    monitor = state.monitor
    if monitor is not None and not overlap.has_repeats:
        sample = rows.random_row_numbers(max_sample_rows(model.encoding, budget))
        weights = np.ones(len(sample)) if rows.weights is None else rows.weights[sample]
        predicted = CalibrationRows(batch.outputs(sample), rows.targets[sample], weights)
        targets, monitor = monitor.observe(targets, predicted, state.class_weights)

    encoding = model.encoding.with_periods_covering(rows.inputs)
    return UpdatedModel(
        model=FittedModel(sums.solve(model.network.layer), encoding, targets),
        state=replace(state, sums=sums, monitor=monitor, learnt=learnt),
        overlap=overlap,
    )


def check_forget(forget: float, name: str = "forget") -> None:
    """Raise an `InputError` unless `forget` is a valid forgetting factor. `name` is its option."""
    if not 0 < forget <= 1:
        raise InputError(
            f"{name} is {forget:g}, and must be above 0 and at most 1. It is the share of their "
            "weight that earlier rows keep: 1 forgets nothing, and 0.5 half."
        )
