"""Giving a run's selected model its probabilities or intervals, from its held-out predictions."""

from dataclasses import replace
from typing import NamedTuple

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.data.encoding import Encoding
from elmctl.model.background import Cells, background_sample_rows, choose_background
from elmctl.model.fitted import FittedModel
from elmctl.rows.rowset import Rows, RowSet
from elmctl.storage.budget import MemoryBudget
from elmctl.targets.classes import ClassTargets
from elmctl.targets.protocol import CalibrationRows
from elmctl.validation.predictions import HeldOutPredictions

MIN_SAMPLE_ROWS = 1000


class PredictedSample(NamedTuple):
    """Some rows and a model's (rows, outputs) outputs on them, in the targets' original units."""

    rows: RowSet
    outputs: Floats


def max_sample_rows(encoding: Encoding, budget: MemoryBudget) -> int:
    """Return how many rows to sample for calibrating and measuring a model.

    That is as many as calibration can use, or fewer if two copies of their inputs would not fit in
    the memory budget.
    """
    useful = encoding.uncalibrated_targets().max_calibration_rows
    affordable = budget.chunk_bytes // (2 * 8 * encoding.width)
    return max(MIN_SAMPLE_ROWS, min(useful, affordable))


def sample_validated_rows(dataset: Dataset, held_out: HeldOutPredictions) -> PredictedSample:
    """Return a sample of the validated rows, each predicted by a fit that did not learn from it."""
    row_numbers = held_out.rows.random_row_numbers(
        max_sample_rows(dataset.encoding, dataset.budget)
    )
    rows, outputs = held_out.predict_validated_rows(row_numbers)
    scaling = dataset.target_scaling
    return PredictedSample(scaling.unscale_rows(rows), scaling.unscale(outputs))


def calibrate_model(
    model: FittedModel,
    dataset: Dataset,
    validated: PredictedSample,
    optimistic: bool,
    costs: tuple[float, ...],
) -> FittedModel:
    """Return the model with probabilities or intervals that are fitted to held-out predictions.

    `optimistic` says that these rows had a part in choosing the nodes, which the model remembers.
    `costs` are those of missing each class, by which the model decides once it has probabilities.
    """
    rows = CalibrationRows(
        validated.outputs, validated.rows.targets, validated.rows.error_weights_or_ones
    )
    targets = model.targets.adapted_to(dataset.training).calibrated(rows, dataset.class_weights)
    if isinstance(targets, ClassTargets) and targets.is_calibrated:
        targets = replace(targets, costs=costs)
    return replace(model, targets=replace(targets, optimistic=optimistic))


def sample_cells(encoding: Encoding, rows: Rows) -> Cells:
    """Return the cells of a sample of the rows that shows each column's distribution."""
    sample = rows[rows.random_row_numbers(background_sample_rows(encoding))]
    return Cells.from_inputs(encoding, sample.inputs, sample.categories)


def with_background(model: FittedModel, training: Rows) -> FittedModel:
    """Return the model with the reference rows against which its predictions are explained."""
    background = choose_background(model.encoding, sample_cells(model.encoding, training))
    return replace(model, background=background)
