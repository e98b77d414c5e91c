"""Measures how far two engines' predictions are apart after each step of the same schedule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.dataset import Dataset
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.partition import StackedModels

# Predictions are compared on a sample of rows, whose size the memory sets within these bounds.
MIN_SAMPLE_ROWS = 100
MAX_SAMPLE_ROWS = 10_000
# A sampled row is allowed this many bytes (four floats) for each node, input and output.
BYTES_PER_SAMPLE_CELL = 32
# One matrix product makes about this many columns of predictions, for several models at once.
COLUMNS_PER_PRODUCT = 64


@dataclass(frozen=True)
class StepModel:
    """The model after one step. Its weights may be on disk, since a run has many such models.

    Attributes
    ----------
    layer
        The hidden nodes. Consecutive steps may share a layer, and each use only part of it.
    load_read_out
        Returns the positions in `layer` of the model's nodes, their output weights of the shape
        (nodes, outputs), and the intercept.
    """

    layer: HiddenLayer
    load_read_out: Callable[[], tuple[Ints, Floats, Floats]]


# This has a list for the main fit and then one for each fold, with the model after each step.
ModelsByFit = list[list[StepModel]]


def measure_disagreements(
    dataset: Dataset, models: ModelsByFit, reference: ModelsByFit
) -> list[float]:
    """Return, for each step, the relative distance of a run's predictions from a reference run's.

    With cross-validation, this is the largest distance among the main fit and the folds. If either
    run failed part of the way, the result covers only the steps that both made.
    """
    if models is reference:
        step_count = len(models[0])
        return [0.0] * step_count
    distances_by_fit = [
        _relative_distances(dataset, fit_models, fit_reference)
        for fit_models, fit_reference in zip(models, reference, strict=True)
    ]
    return np.max(distances_by_fit, axis=0).tolist()


def _relative_distances(
    dataset: Dataset, models: list[StepModel], reference: list[StepModel]
) -> list[float]:
    """Return |predictions - reference's| / |reference's| for each step, on a sample of rows.

    The sample is of the held-out rows if there are any, and otherwise of the training rows. If the
    reference predicts only zeros, the distance is absolute.
    """
    rows = dataset.validation or dataset.training
    max_nodes = max((len(model.layer) for model in reference), default=1)
    inputs = rows.inputs[rows.evenly_spaced_row_numbers(_sample_size(dataset, max_nodes))]
    predictions = _predict_each(models, inputs, rows.output_count)
    reference_predictions = _predict_each(reference, inputs, rows.output_count)
    distances = []
    # A run that failed has fewer steps than the other.
    for predicted, expected in zip(predictions, reference_predictions, strict=False):
        scale = np.linalg.norm(expected) or 1.0
        distances.append(float(np.linalg.norm(predicted - expected) / scale))
    return distances


def _sample_size(dataset: Dataset, nodes: int) -> int:
    """Return on how many rows to compare models with this many nodes, given the memory budget."""
    cells_per_row = nodes + dataset.encoding.width + dataset.encoding.outputs
    affordable_rows = dataset.budget.chunk_bytes // (BYTES_PER_SAMPLE_CELL * cells_per_row)
    return min(MAX_SAMPLE_ROWS, max(MIN_SAMPLE_ROWS, affordable_rows))


def _predict_each(models: list[StepModel], inputs: Floats, output_count: int) -> Iterator[Floats]:
    """Yield each model's predictions for `inputs` in turn, of the shape (rows, outputs).

    To save time, consecutive models with the same hidden layer share its outputs, and a batch of
    them shares one matrix product.
    """
    batch_size = max(1, COLUMNS_PER_PRODUCT // output_count)
    for layer, group in groupby(models, key=lambda model: model.layer):
        hidden = layer.outputs(inputs)
        layer_models = list(group)
        for start in range(0, len(layer_models), batch_size):
            batch = layer_models[start : start + batch_size]
            predictions = _stack_read_outs(batch, len(layer), output_count).predict(hidden)
            # Put the axis of the models first, to yield them one by one.
            yield from predictions.swapaxes(0, 1)


def _stack_read_outs(models: list[StepModel], layer_size: int, output_count: int) -> StackedModels:
    """Load the weights of models that share a hidden layer, and stack them for one product.

    A model gets a weight of zero for each node of the layer that it does not use.
    """
    stacked_weights = np.zeros((layer_size, len(models), output_count))
    intercepts = []
    for index, model in enumerate(models):
        node_positions, weights, intercept = model.load_read_out()
        stacked_weights[node_positions, index] = weights
        intercepts.append(intercept)
    return StackedModels(stacked_weights, np.array(intercepts))
