"""Permutation importance: how much a model's error grows when one column is shuffled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.category_table import CategoryTable, look_up_all
from elmctl.model.fitted import FittedModel
from elmctl.nodes.changed_inputs import CachedNetwork
from elmctl.nodes.network import Network
from elmctl.progress import track_rows
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers


class UnseenRows(NamedTuple):
    """A network, rows that it did not learn from, and the category tables of its fit."""

    network: Network
    rows: RowSet
    tables: Sequence[CategoryTable]

    @classmethod
    def from_model(cls, model: FittedModel, rows: RowSet) -> "UnseenRows":
        return cls(model.network, rows, model.encoding.category_tables)


def column_importance(
    model: FittedModel, parts: Sequence[UnseenRows], repeats: int, workers: Workers
) -> dict[str, Any]:
    """Measure how much the error grows when each column's cells are shuffled among the rows.

    All inputs that come from one column, such as its one-hot codes, are shuffled together. Its
    categories are then looked up again, so that a pair keeps what its other column says.

    Parameters
    ----------
    model
        It supplies the columns and the kind of error. The networks come from `parts`.
    parts
        Networks, each with rows that it did not learn from. K-fold validation gives one per fold.
    repeats
        The number of shuffles to average over.

    Returns
    -------
    dict
        The output fields `importance` (the columns, with the most important first),
        `importance_metric` and `importance_rows`.
    """
    rows = RowSet.concatenate([part.rows for part in parts])
    part_starts = np.cumsum([len(part.rows) for part in parts[:-1]], dtype=int)
    networks = [CachedNetwork(part.network, part.rows.inputs) for part in parts]
    random = seeded_generator(0, RandomStream.SHUFFLING)
    permutations = [random.permutation(len(rows)) for _ in range(repeats)]

    encoding = model.encoding
    input_slices = encoding.input_slices
    dependent_inputs = encoding.dependent_inputs
    coded_names = [column.name for column in encoding.coded_inputs]

    def shuffled_table_inputs(name: str, permutation: Ints) -> Floats:
        """Return the inputs from all category tables, when only this column is permuted."""
        assert rows.categories is not None
        position = coded_names.index(name)
        categories = rows.categories.copy()
        categories[:, position] = categories[permutation, position]
        by_part = zip(parts, np.split(categories, part_starts), strict=True)
        return np.vstack([look_up_all(part.tables, codes) for part, codes in by_part])

    def error_with_shuffled(column: int) -> float:
        """Return the mean error over the permutations, when only this column is permuted."""
        name = encoding.inputs[column].name
        column_inputs = input_slices[column]
        changed = dependent_inputs[column]
        errors = []
        for permutation in permutations:
            values = rows.inputs[permutation, column_inputs]
            if name in coded_names:
                table_inputs = changed[changed >= encoding.column_width] - encoding.column_width
                from_tables = shuffled_table_inputs(name, permutation)[:, table_inputs]
                values = np.hstack([values, from_tables])
            by_part = zip(networks, np.split(values, part_starts), strict=True)
            outputs = [network.outputs_after(changed, part) for network, part in by_part]
            errors.append(model.targets.importance_error(np.vstack(outputs), rows))
        return float(np.mean(errors))

    unshuffled_outputs = np.vstack([network.outputs for network in networks])
    unshuffled_error = model.targets.importance_error(unshuffled_outputs, rows)
    errors = []
    with track_rows("shuffling each column", len(encoding.inputs) * len(rows)) as progress:
        for error in workers.map(error_with_shuffled, range(len(encoding.inputs))):
            errors.append(error)
            progress.advance(len(rows))
    ranked = sorted(zip(errors, encoding.inputs, strict=True), key=lambda pair: -pair[0])
    return {
        "importance": [
            {"column": column.name, "increase": error - unshuffled_error}
            for error, column in ranked
        ],
        "importance_metric": model.targets.importance_metric,
        "importance_rows": len(rows),
    }
