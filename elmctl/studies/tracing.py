"""Tracing a finished run's validation and test errors to the rows that they were measured on."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.dataset import Dataset
from elmctl.data.scored_part import Dependence
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.metrics.protocol import Metric
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import MIN_BLOCK_WIDTH
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.rows.losses import losses_by_row
from elmctl.rows.rowset import BLOCK_CELLS, Rows, RowSet
from elmctl.rows.workers import Workers
from elmctl.storage.paged import Paged, row_slices
from elmctl.studies.listing import Listing, listing_of
from elmctl.studies.pairing import RowLosses, influences
from elmctl.validation.predictions import HeldOutPredictions

# A table of predictions has at most so many lines, and so many predictions in all of its columns.
MAX_LINES = 100_000
MAX_PREDICTIONS = 500_000
# Leaving out a row takes work that grows with the square of the nodes. The rows times that square
# stay below this, unless that would leave fewer than the least number of rows.
MAX_LEFT_OUT_WORK = 2 * 10**10
MIN_LEFT_OUT_ROWS = 3_000


@dataclass(frozen=True, eq=False)
class Trace:
    """The rows behind one error of a run, and the predictions for them or for a sample of them.

    Attributes
    ----------
    count
        The number of rows that were scored. In a forecast they are origins.
    digest
        A hash of which rows those are, and of their true targets.
    dependence
        What makes the rows depend on each other, if anything does.
    columns
        The table of predictions, by column name. It is empty if they could not be computed.
    losses
        What `diff` needs of the same rows, or None if there are no predictions.
    """

    count: int
    digest: str
    dependence: Dependence | None
    columns: dict[str, Array]
    losses: RowLosses | None


@dataclass(frozen=True, eq=False)
class _Scoring:
    """How an error was measured: on which `rows`, in which `folds` and by which `metric`.

    `predict` takes positions among the rows, and returns outputs in the run's units.
    """

    rows: Rows
    folds: Paged | None
    metric: Metric
    predict: Callable[[Ints], Floats]

    def scored_positions(self) -> Iterator[Ints]:
        """Yield, block by block, the positions of those rows that count in the error."""
        for span in self.rows.spans():
            is_scored = np.ones(span.stop - span.start, dtype=bool)
            if self.folds is not None:
                is_scored &= self.folds[span] >= 0
            if self.rows.error_weights is not None:
                is_scored &= self.rows.error_weights[span] > 0
            if is_scored.any():
                yield span.start + np.flatnonzero(is_scored)


def trace_errors(
    dataset: Dataset, model: FittedModel, held_out: HeldOutPredictions, workers: Workers
) -> dict[str, Trace]:
    """Return the trace of the "validation" error, and of the "test" error if there is one."""
    nodes = len(model.network.layer)
    max_rows = MAX_LINES
    # Only leaving rows out holds all of their hidden outputs at once.
    held_nodes = 0
    if dataset.validation is None and dataset.folds is None:
        held_nodes = nodes
        max_rows = max(MIN_LEFT_OUT_ROWS, MAX_LEFT_OUT_WORK // max(1, nodes) ** 2)
    scoring = _Scoring(held_out.rows, dataset.folds, dataset.scoring, held_out.__getitem__)
    listing = listing_of(dataset, "validation")
    traces = {"validation": _trace(scoring, listing, max_rows, held_nodes, workers)}
    test = dataset.test
    if test is not None:

        def predict_test_rows(positions: Ints) -> Floats:
            return dataset.target_scaling.scale(model.network.outputs(test.inputs[positions]))

        scoring = _Scoring(test, None, dataset.test_scoring, predict_test_rows)
        traces["test"] = _trace(scoring, listing_of(dataset, "test"), MAX_LINES, 0, workers)
    return traces


def _trace(
    scoring: _Scoring, listing: Listing, max_rows: int, held_nodes: int, workers: Workers
) -> Trace:
    """Hash all scored rows, and predict as many of them as the limits allow."""
    digest = hashlib.sha256()
    count = 0
    for positions in scoring.scored_positions():
        digest.update(listing.identities(positions).astype("<f8").tobytes())
        count += len(positions)
    max_rows = min(
        max_rows, MAX_LINES // listing.lines_per_row, MAX_PREDICTIONS // listing.predictions_per_row
    )
    positions, ordinals = _sample(scoring.scored_positions(), max(1, max_rows))
    columns = {}
    losses = None
    # Leave-one-out predictions fail for a model at the edge of singular, which is still saved.
    with suppress(NotPositiveDefinite):
        rows, predictions, row_losses = _predict(scoring, listing, positions, held_nodes, workers)
        columns = listing.columns(positions, predictions)
        row_influences = influences(row_losses, rows, scoring.metric)
        losses = RowLosses(ordinals, row_influences, listing.units(positions))
    return Trace(count, digest.hexdigest(), listing.dependence, columns, losses)


def _sample(blocks: Iterator[Ints], size: int) -> tuple[Ints, Ints]:
    """Return up to `size` of the positions in `blocks`, ascending, and the ordinal of each.

    Each row draws a lot from a fixed seed, and the lowest lots win. So the same rows give the same
    sample in any run, and a smaller sample is a part of a larger one.
    """
    random = seeded_generator(0, RandomStream.SHUFFLING)
    lots = np.empty(0)
    kept = np.empty((0, 2), dtype=np.int64)
    count = 0
    for positions in blocks:
        ordinals = np.arange(count, count + len(positions))
        count += len(positions)
        lots = np.concatenate([lots, random.random(len(positions))])
        kept = np.concatenate([kept, np.column_stack([positions, ordinals])])
        if len(lots) > size:
            is_kept = lots < np.partition(lots, size)[size]
            lots = lots[is_kept]
            kept = kept[is_kept]
    return kept[:, 0], kept[:, 1]


def _predict(
    scoring: _Scoring, listing: Listing, positions: Ints, held_nodes: int, workers: Workers
) -> tuple[RowSet, Array, Floats]:
    """Return the labels and weights of the rows at `positions`, their predictions and losses.

    Predicting a row holds `held_nodes` hidden outputs in memory.
    """

    def predict_block(span: slice) -> tuple[RowSet, Array, Floats]:
        rows = scoring.rows[positions[span]]
        outputs = scoring.predict(positions[span])
        losses, _ = losses_by_row(outputs[:, None], rows, scoring.metric)
        nothing = np.empty((len(rows), 0))
        weighting = RowSet(nothing, nothing, rows.labels, error_weights=rows.error_weights)
        return weighting, listing.decode(outputs, rows, scoring.metric), losses[:, 0]

    block_rows = max(
        1, BLOCK_CELLS // max(MIN_BLOCK_WIDTH, held_nodes + scoring.rows.cells_per_row)
    )
    first, *others = row_slices(len(positions), block_rows)
    # The first block goes alone, since it may have to factorise what all of them then share.
    blocks = [predict_block(first), *workers.map(predict_block, others)]
    rows, predictions, losses = zip(*blocks, strict=True)
    return RowSet.concatenate(rows), np.concatenate(predictions), np.concatenate(losses)
