"""A model's measures on rows with targets, and how much each column adds to them."""

from collections.abc import Iterable, Sequence

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.classification import brier_loss, on_simplex
from elmctl.metrics.measures import OfClasses, OfNumbers
from elmctl.model.answers import Answers
from elmctl.model.fitted import FittedModel
from elmctl.nodes.network import Network
from elmctl.randomness import Stream, generator
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers


def measured(answers: Answers, blocks: Iterable[tuple[RowSet, Floats]]) -> OfNumbers | OfClasses:
    """From rows and their outputs, both in the targets' own units."""
    encoding, calibration = answers.model.encoding, answers.model.calibration
    if encoding.labels is None:
        numbers = OfNumbers(encoding.targets)
        for rows, outputs in blocks:
            numbers.add(rows.targets, outputs, rows.counts)
        return numbers
    classes = OfClasses(encoding.labels, answers.positive_code, calibration is not None)
    for rows, outputs in blocks:
        assert rows.labels is not None
        shares = calibration.probabilities(outputs) if calibration else outputs
        classes.add(rows.labels, answers.classes(outputs), shares, rows.counts)
    return classes


def importance_metric(model: FittedModel) -> str:
    """An error rate is too coarse to show what a weak column adds."""
    if model.encoding.labels:
        return "brier"
    return "standardised rmse" if model.encoding.targets[1:] else "rmse"


def importance(
    model: FittedModel, parts: Sequence[tuple[Network, RowSet]], repeats: int, workers: Workers
) -> list[dict[str, object]]:
    """By column, how much the error grows when its cells are shuffled among the rows.

    Each part is a network with rows that it did not learn from. A column's inputs move together.
    """
    encoding, rows = model.encoding, RowSet.joined([own for _, own in parts])
    edges = np.cumsum([0, *(len(own) for _, own in parts)])
    spreads = rows.targets.std(axis=0) if encoding.targets[1:] else np.ones(1)
    random = generator(0, Stream.SHUFFLING)
    orders = [random.permutation(len(rows)) for _ in range(repeats)]

    def error(outputs: Floats) -> float:
        if encoding.labels is None:
            losses = np.square((outputs - rows.targets) / np.where(spreads > 0, spreads, 1))
            return float(np.average(losses.mean(axis=1), weights=rows.counts) ** 0.5)
        shares = (
            model.calibration.probabilities(outputs) if model.calibration else on_simplex(outputs)
        )
        return float(np.average(brier_loss(shares - rows.targets), weights=rows.counts))

    def shuffled_error(own: slice) -> float:
        inputs, errors = rows.inputs.copy(), []
        for order in orders:
            inputs[:, own] = rows.inputs[order, own]
            by_part = zip(models, np.split(inputs, edges[1:-1]), strict=True)
            errors.append(error(np.vstack([part.changed(cells, own) for part, cells in by_part])))
        return float(np.mean(errors))

    models = [_Evaluated(network, own.inputs) for network, own in parts]
    usual = error(np.vstack([part.outputs for part in models]))
    errors = workers.map(shuffled_error, encoding.places)
    found = sorted(zip(errors, encoding.inputs, strict=True), key=lambda pair: -pair[0])
    return [{"column": column.name, "increase": own - usual} for own, column in found]


class _Evaluated:
    """A network on some rows. A shuffled column changes only the few nodes that read it."""

    def __init__(self, network: Network, inputs: Floats) -> None:
        self._layer, self._weights = network.layer, network.output_weights
        self._hidden = network.layer.outputs(inputs)
        self.outputs = self._hidden @ network.output_weights + network.intercept

    def changed(self, inputs: Floats, differing: slice) -> Floats:
        """The outputs for these inputs, which are the usual ones but for some."""
        nodes = self._layer.reading(differing)
        change = self._layer[nodes].outputs(inputs) - self._hidden[:, nodes]
        return self.outputs + change @ self._weights[nodes]
