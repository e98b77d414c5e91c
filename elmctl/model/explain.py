"""Each input column's share of each prediction, as its Shapley value against the background rows.

A *path* starts at a background row, and takes over the explained row's cells one column at a time.
What the prediction gains at each move is credited to that column, so the credits add up exactly.
Every background row has a path in a random order of the columns, and one in the reverse order. The
mean of such a pair is the Shapley value itself unless three or more columns interact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Values
from elmctl.data.encoding import EncodedInputs
from elmctl.errors import InputError
from elmctl.model.background import Cells, ColumnPlaces, background_sample_rows, choose_background
from elmctl.model.fitted import FittedModel
from elmctl.progress import track_rows
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, PagedArray, row_slices
from elmctl.storage.spill import SpillStore
from elmctl.targets.protocol import PredictionOptions

# The paths of a block of rows are followed together. They have at most so many inputs in all.
MAX_BLOCK_CELLS = 1_000_000
MAX_BLOCK_ROWS = 32
NO_BACKGROUND_NOTE = (
    "this model has no record of its training columns, so each row is compared with the other "
    "rows that are explained. Run its config again to get a model with that record."
)


@dataclass(frozen=True, eq=False)
class Explanations:
    """The explanation of every row of a table.

    Attributes
    ----------
    model, options
        The model, and the options that decide which class is explained.
    shares
        (rows, explained outputs, 1 + columns) The base, and then each column's effect.
    """

    model: FittedModel
    options: PredictionOptions
    shares: Paged

    def columns(self, rows: slice, outputs: Floats) -> list[tuple[str, Array]]:
        """Return the named columns of a prediction table, for rows that have these raw outputs."""
        targets = self.model.targets
        names = ["base", *(f"effect_{column.name}" for column in self.model.encoding.inputs)]
        shares = self.shares[rows]
        columns: list[tuple[str, Array]] = []
        if targets.task == "classification":
            classes = targets.explained_outputs(outputs, self.options)[:, 0]
            columns.append(("explained", np.array(targets.output_names, dtype=object)[classes]))
        for position, target in enumerate(targets.names):
            prefix = f"{target}_" if len(targets.names) > 1 else ""
            for name, values in zip(names, shares[:, position].T, strict=True):
                columns.append((prefix + name, values))
        return columns


def explain_columns(
    model: FittedModel,
    columns: Sequence[Values],
    options: PredictionOptions,
    budget: MemoryBudget,
    workers: Workers,
) -> Explanations:
    """Explain the prediction for each row, given the values of the model's input columns."""
    encoding = model.encoding
    inputs = encoding.encode_inputs(columns)
    background = model.background
    if background is None:
        if len(inputs) < 2:
            raise InputError(
                "this model has no record of its training columns, so it can only explain a row "
                "by comparing it with others. Give it more rows, or run its config again."
            )
        count = min(len(inputs), background_sample_rows(encoding))
        sampled = np.linspace(0, len(inputs) - 1, count).astype(int)
        background = choose_background(encoding, _cells_of(inputs, sampled))
    paths = _Paths(model, background, options)
    block_rows = min(MAX_BLOCK_ROWS, max(1, MAX_BLOCK_CELLS // (len(paths) * encoding.width)))
    shares = PagedArray(SpillStore(budget.store_bytes))
    spans = row_slices(len(inputs), block_rows)
    with track_rows("explaining", len(inputs)) as progress:
        for block in workers.map(lambda span: paths.follow(_cells_of(inputs, span)), spans):
            shares.append(block)
            progress.advance(len(block))
    return Explanations(model, options, shares)


def _cells_of(inputs: EncodedInputs, rows: slice | Ints) -> Cells:
    categories = inputs.categories(rows) if inputs.category_codes else None
    return Cells.from_inputs(inputs.encoding, inputs[rows], categories)


class _Paths:
    """The starting row and the order of the columns of each path, the same for all rows."""

    def __init__(self, model: FittedModel, background: Cells, options: PredictionOptions) -> None:
        self._model = model
        self._options = options
        self._places = ColumnPlaces(model.encoding)
        random = seeded_generator(0, RandomStream.SHUFFLING, 1)
        column_count = len(model.encoding.inputs)
        orders = np.array([random.permutation(column_count) for _ in range(len(background))])
        self._orders = np.vstack([orders, orders[:, ::-1]])
        self._starts = background[np.tile(np.arange(len(background)), 2)]

    def __len__(self) -> int:
        return len(self._orders)

    def follow(self, rows: Cells) -> Floats:
        """Return the (rows, explained outputs, 1 + columns) base and effects of these rows."""
        path_count, column_count = self._orders.shape
        paths = np.arange(path_count)
        explained = self._model.targets.explained_outputs(self._outputs(rows), self._options)
        # Each path has a copy of its starting row for every explained row.
        cells = self._starts[np.repeat(paths, len(rows))]
        inputs = cells.inputs.reshape(path_count, len(rows), -1)
        categories = cells.categories.reshape(path_count, len(rows), rows.categories.shape[1])

        def predict() -> Floats:
            """Return the (paths, rows, explained outputs) values of the paths' present cells."""
            values = self._model.targets.explained_values(self._outputs(cells))
            values = values.reshape(path_count, len(rows), -1)
            return np.take_along_axis(values, explained[None], axis=2)

        before = predict()
        shares = np.zeros((1 + column_count, *explained.shape))
        shares[0] = before.sum(axis=0)
        for moved_columns in self._orders.T:
            path, place = np.nonzero(moved_columns[:, None] == self._places.of_inputs)
            inputs[path, :, place] = rows.inputs.T[place]
            path, place = np.nonzero(moved_columns[:, None] == self._places.of_categories)
            categories[path, :, place] = rows.categories.T[place]
            after = predict()
            np.add.at(shares, 1 + moved_columns, after - before)
            before = after
        return shares.transpose(1, 2, 0) / path_count

    def _outputs(self, cells: Cells) -> Floats:
        return self._model.network.outputs(cells.network_inputs(self._model.encoding))
