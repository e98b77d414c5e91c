"""The reference rows against which a prediction is explained.

They are not training rows. Each column holds evenly spaced quantiles of its training cells, and is
shuffled by itself. So every column has its true distribution, and no row gives a person away.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.category_table import look_up_all
from elmctl.data.encoding import Encoding
from elmctl.randomness import RandomStream, seeded_generator

BACKGROUND_ROWS = 32
# The quantiles are taken of a sample with at most so many rows, and so many inputs in all.
MAX_SAMPLE_ROWS = 4096
MAX_SAMPLE_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """Encoded rows in a form in which the cells of one column can be exchanged.

    Attributes
    ----------
    inputs
        (rows, column inputs) The columns' own inputs, without those from category tables.
    categories
        (rows, coded columns) The category codes, from which those other inputs are looked up.
    """

    inputs: Floats
    categories: Ints

    @classmethod
    def from_inputs(cls, encoding: Encoding, inputs: Floats, categories: Ints | None) -> "Cells":
        """Take the cells out of a network's inputs, with the rows' category codes if any."""
        if categories is None:
            categories = np.zeros((len(inputs), 0), dtype=np.int64)
        return cls(inputs[:, : encoding.column_width], categories)

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: Ints) -> "Cells":
        """Return a copy of these rows."""
        return Cells(self.inputs[rows], self.categories[rows])

    def network_inputs(self, encoding: Encoding) -> Floats:
        """Return the (rows, inputs) inputs of the network, with those from category tables."""
        if not encoding.category_tables:
            return self.inputs
        return np.hstack([self.inputs, look_up_all(encoding.category_tables, self.categories)])


class ColumnPlaces:
    """Which of the table's columns each input and each category code of `Cells` belongs to."""

    def __init__(self, encoding: Encoding) -> None:
        widths = [column.width for column in encoding.inputs]
        self.of_inputs = np.repeat(np.arange(len(widths)), widths)
        positions = {column.name: position for position, column in enumerate(encoding.inputs)}
        self.of_categories = np.array([positions[c.name] for c in encoding.coded_inputs], dtype=int)

    def mix(self, cells: Cells, source_rows: Ints) -> Cells:
        """Return rows whose cell in column j comes from the row `source_rows[i, j]` of `cells`."""
        return Cells(
            np.take_along_axis(cells.inputs, source_rows[:, self.of_inputs], axis=0),
            np.take_along_axis(cells.categories, source_rows[:, self.of_categories], axis=0),
        )


def background_sample_rows(encoding: Encoding) -> int:
    """Return how many rows are enough to choose a background from."""
    return max(BACKGROUND_ROWS, min(MAX_SAMPLE_ROWS, MAX_SAMPLE_CELLS // encoding.width))


def choose_background(encoding: Encoding, sample: Cells) -> Cells:
    """Return `BACKGROUND_ROWS` rows in which each column has the quantiles of the sample's."""
    places = ColumnPlaces(encoding)
    random = seeded_generator(0, RandomStream.SHUFFLING)
    ranks = ((np.arange(BACKGROUND_ROWS) + 0.5) * len(sample) / BACKGROUND_ROWS).astype(int)
    source_rows = []
    for column, span in enumerate(encoding.input_slices):
        # The last key decides first. That is a number itself, or the trend of a date.
        keys = [*sample.categories.T[places.of_categories == column], *sample.inputs.T[span]]
        source_rows.append(random.permutation(np.lexsort(keys)[ranks]))
    return places.mix(sample, np.column_stack(source_rows))
