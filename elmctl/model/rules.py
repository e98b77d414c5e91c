"""A model's strongest box nodes, as rules in the columns and units of the user's table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dates import calendar
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, NumericInput
from elmctl.model.fitted import FittedModel
from elmctl.nodes.conditions import UNUSED, Conditions
from elmctl.text import quoted

MOST_RULES = 12


def strongest_rules(model: FittedModel, inputs: Floats) -> list[dict[str, Any]]:
    """By how much each makes the outputs vary over these rows (Friedman and Popescu 2008)."""
    encoding, boxes = model.encoding, model.network.layer.boxes
    layer = model.network.as_stored().layer[boxes]
    effects = layer.biases[:, None] * model.network.output_weights[boxes]
    shares = (layer.outputs(inputs) != 0).mean(axis=0)
    sizes = effects  # of a class: the one that the box speaks for
    if encoding.labels is None:  # of several targets: the one that it moves most, for its spread
        sizes = np.abs(effects) / np.maximum(np.abs(effects).max(axis=0, initial=0), 1e-300)
    outputs = sizes.argmax(axis=1)
    strengths = sizes.max(axis=1) * np.sqrt(shares * (1 - shares))
    return [
        {
            "node": int(layer.ids[box]),
            "conditions": list(_in_words(layer.conditions[box], encoding, inputs)),
            "share": float(shares[box]),
            "output": (encoding.labels or encoding.targets)[outputs[box]],
            "effect": float(effects[box, outputs[box]]),
        }
        for box in np.argsort(-strengths, kind="stable")[:MOST_RULES].tolist()
        if strengths[box] > 0
    ]


def _in_words(box: Conditions, encoding: Encoding, inputs: Floats) -> Iterator[str]:
    box = box[box["input"] != UNUSED]
    for column, place in zip(encoding.inputs, encoding.places, strict=True):
        own = box[(place.start <= box["input"]) & (box["input"] < place.stop)]
        if not len(own):
            continue
        own["input"] -= place.start
        if isinstance(column, NumericInput):
            yield _of_number(column, own, inputs[:, place.start])
        elif isinstance(column, CategoricalInput):
            yield _of_labels(column, own, inputs[:, place])
        else:
            yield from _of_date(column, own)


def _of_number(column: NumericInput, conditions: Conditions, cells: Floats) -> str:
    limits = {above: _rounded(at, column, cells) for _, at, above in conditions.tolist()}
    if len(limits) == 2:
        return f"{limits[True]} < {column.name} ≤ {limits[False]}"
    ((above, limit),) = limits.items()
    return f"{column.name} {'>' if above else '≤'} {limit}"


def _rounded(threshold: float, column: NumericInput, cells: Floats) -> str:
    """In the column's units, with the fewest digits that part the same cells."""
    exact = threshold * column.scale + column.centre
    for digits in range(3, 16):
        value = float(f"{exact:.{digits}g}")
        if np.array_equal(cells > (value - column.centre) / column.scale, cells > threshold):
            break
    return f"{value:.15g}"


def _of_labels(column: CategoricalInput, conditions: Conditions, cells: Floats) -> str:
    labels = [*(quoted(level) for level in column.levels), "missing"][: column.width]
    named = conditions["input"].tolist()
    if conditions["above"].any():
        return f"{column.name} is {labels[named[conditions['above'].argmax()]]}"
    others = [label for n, label in enumerate(labels) if n not in named]
    if len(others) == 1 and cells.any(axis=1).all():  # or some labels have no input of their own
        return f"{column.name} is {others[0]}"
    return f"{column.name} is not {' or '.join(labels[n] for n in named)}"


def _of_date(column: DateInput, conditions: Conditions) -> Iterator[str]:
    start = 0
    for part in column.parts:
        scale, centre = (column.scale, column.centre) if part == "trend" else (1.0, 0.0)
        own = [
            (number - start, threshold * scale + centre, above)
            for number, threshold, above in conditions.tolist()
            if 0 <= number - start < calendar.WIDTHS[part]
        ]
        if own:
            yield f"{column.name} {calendar.conditions_in_words(part, own)}"
        start += calendar.WIDTHS[part]
