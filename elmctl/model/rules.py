"""A model's strongest box nodes, as rules in the columns and units of the user's table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.category_table import COUNT_DIVISOR, CategoryTable
from elmctl.data.dates import calendar
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, NumericInput
from elmctl.model.fitted import FittedModel
from elmctl.nodes.kinds.box import UNUSED_INPUT, Conditions
from elmctl.text import quoted

MAX_RULES = 12


def strongest_rules(model: FittedModel, inputs: Floats) -> list[dict[str, Any]]:
    """Describe the box nodes that make the model's outputs vary most over these encoded rows.

    A box adds a constant effect to the rows inside it. Its strength is the standard deviation of
    that contribution, as in Friedman and Popescu (2008).

    Returns
    -------
    list of dict
        For each rule its node id, its conditions in words, the share of the rows that meet them,
        the target or class that it affects most, and its effect on that output.
    """
    boxes = model.network.layer.box_positions
    network = model.network.as_stored().without_gains()
    layer = network.layer[boxes]
    box_heights = layer.biases[:, None]
    effects = box_heights * network.output_weights[boxes]
    shares = (layer.outputs(inputs) != 0).mean(axis=0)
    effect_sizes = model.targets.effect_sizes(effects)
    main_outputs = effect_sizes.argmax(axis=1)
    strengths = effect_sizes.max(axis=1) * np.sqrt(shares * (1 - shares))
    strongest = np.argsort(-strengths, kind="stable")[:MAX_RULES].tolist()
    return [
        {
            "node": int(layer.ids[box]),
            "conditions": list(_describe_box(layer.conditions[box], model.encoding, inputs)),
            "share": float(shares[box]),
            "output": model.targets.output_names[main_outputs[box]],
            "effect": float(effects[box, main_outputs[box]]),
        }
        for box in strongest
        if strengths[box] > 0
    ]


def _describe_box(box: Conditions, encoding: Encoding, inputs: Floats) -> Iterator[str]:
    """Yield a box node's conditions as phrases such as "age > 40", column by column."""
    box = box[box["input"] != UNUSED_INPUT]
    for column, span in zip(encoding.inputs, encoding.input_slices, strict=True):
        conditions = box[(span.start <= box["input"]) & (box["input"] < span.stop)]
        if not len(conditions):
            continue
        conditions["input"] -= span.start  # They now count among this column's inputs alone.
        if isinstance(column, NumericInput):
            yield _describe_number(column, conditions, inputs[:, span.start])
        elif isinstance(column, CategoricalInput):
            yield _describe_labels(column, conditions, inputs[:, span])
        else:
            yield from _describe_date(column, conditions)
    for table, span in zip(encoding.category_tables, encoding.table_slices, strict=True):
        names = " and ".join(encoding.coded_inputs[column].name for column in table.columns)
        for position, threshold, is_above in box.tolist():
            if span.start <= position < span.stop:
                yield _describe_lookup(table, names, position - span.start, threshold, is_above)


def _describe_lookup(
    table: CategoryTable, names: str, position: int, threshold: float, is_above: bool
) -> str:
    """Return a condition on an input from a category table, such as "rows with this zip > 12"."""
    sign = ">" if is_above else "≤"
    if position == len(table.mean_names):
        return f"rows with this {names} {sign} {np.expm1(threshold * COUNT_DIVISOR):,.1f}"
    return (
        f"mean of {quoted(table.mean_names[position])} for this {names} {sign} {threshold:+.2g} sd"
    )


def _describe_number(column: NumericInput, conditions: Conditions, cells: Floats) -> str:
    """Return a box's limits on a number column as a phrase such as "20 < age ≤ 40"."""
    lower = None
    upper = None
    for _, threshold, is_above in conditions.tolist():
        if is_above:
            lower = _short_threshold(threshold, column, cells)
        else:
            upper = _short_threshold(threshold, column, cells)
    if lower is None:
        return f"{column.name} ≤ {upper}"
    if upper is None:
        return f"{column.name} > {lower}"
    return f"{lower} < {column.name} ≤ {upper}"


def _short_threshold(threshold: float, column: NumericInput, cells: Floats) -> str:
    """Write a threshold on scaled cells in the column's original units, with few digits.

    It gets the fewest digits, from three up, that leave each of the cells on the same side.
    """
    exact = threshold * column.scale + column.centre
    for digits in range(3, 16):
        rounded = float(f"{exact:.{digits}g}")
        if np.array_equal(cells > (rounded - column.centre) / column.scale, cells > threshold):
            break
    return f"{rounded:.15g}"


def _describe_labels(column: CategoricalInput, conditions: Conditions, cells: Floats) -> str:
    """Return a box's conditions on one-hot inputs as "colour is 'red'" or "colour is not 'red'"."""
    labels = [quoted(level) for level in column.levels]
    if column.missing_level:
        labels.append("missing")
    tested = conditions["input"].tolist()
    if conditions["above"].any():
        required = tested[conditions["above"].argmax()]
        return f"{column.name} is {labels[required]}"
    remaining = [label for code, label in enumerate(labels) if code not in tested]
    # Rare labels have no input. If such rows occur, excluding all others does not name the last.
    every_row_has_an_input = cells.any(axis=1).all()
    if len(remaining) == 1 and every_row_has_an_input:
        return f"{column.name} is {remaining[0]}"
    return f"{column.name} is not {' or '.join(labels[code] for code in tested)}"


def _describe_date(column: DateInput, conditions: Conditions) -> Iterator[str]:
    """Yield a phrase for each part of a date, such as its weekday, that a box has conditions on."""
    for part, span in column.part_slices.items():
        part_conditions = []
        for number, threshold, is_above in conditions.tolist():
            if not span.start <= number < span.stop:
                continue
            if part == "trend":  # Its threshold is turned back into seconds.
                threshold = threshold * column.scale + column.centre
            part_conditions.append((number - span.start, threshold, is_above))
        if part_conditions:
            yield f"{column.name} {calendar.conditions_in_words(part, part_conditions)}"
