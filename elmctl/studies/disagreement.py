"""How far two engines' predictions are apart, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.dataset import Dataset
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.partition import Models

FEWEST_PROBE_ROWS, MOST_PROBE_ROWS = 100, 10_000
PROBE_COLUMNS = 64


@dataclass(frozen=True)
class StoredModel:
    """The model after a step. Those of all steps together may not fit in memory."""

    layer: HiddenLayer
    read_out: Callable[[], tuple[Ints, Floats, Floats]]  # slots, weights and intercept


ModelsByFit = list[list[StoredModel]]  # and then by step


def disagreements(dataset: Dataset, models: ModelsByFit, reference: ModelsByFit) -> list[float]:
    """By step, the relative distance between two runs' predictions, in the worst of the fits."""
    if models is reference:
        return [0.0] * len(models[0])
    by_fit = [_distances(dataset, *pair) for pair in zip(models, reference, strict=True)]
    return np.max(by_fit, axis=0).tolist()


def _distances(
    dataset: Dataset, snapshots: list[StoredModel], reference: list[StoredModel]
) -> list[float]:
    rows = dataset.validation or dataset.training
    nodes = max((len(snapshot.layer) for snapshot in reference), default=1)
    affordable = dataset.budget.chunks // (
        32 * (nodes + dataset.encoding.width + dataset.encoding.outputs)
    )
    inputs = rows.inputs[
        rows.evenly_spaced(min(MOST_PROBE_ROWS, max(FEWEST_PROBE_ROWS, affordable)))
    ]
    pairs = zip(
        *(_predictions(own, inputs, rows.outputs) for own in (snapshots, reference)), strict=False
    )
    return [
        float(np.linalg.norm(own - exact) / (np.linalg.norm(exact) or 1.0)) for own, exact in pairs
    ]


def _predictions(snapshots: list[StoredModel], inputs: Floats, outputs: int) -> Iterator[Floats]:
    size = max(1, PROBE_COLUMNS // outputs)
    for layer, group in groupby(snapshots, key=lambda snapshot: snapshot.layer):
        hidden, sharing = layer.outputs(inputs), list(group)
        for start in range(0, len(sharing), size):
            batch = [snapshot.read_out() for snapshot in sharing[start : start + size]]
            weights = np.zeros((len(layer), len(batch), outputs))
            for number, (slots, own, _) in enumerate(batch):
                weights[slots, number] = own
            models = Models(weights, np.array([intercept for _, _, intercept in batch]))
            yield from models.applied(hidden).swapaxes(0, 1)
