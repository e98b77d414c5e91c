"""Scored rows as a user knows them: data rows with their targets, or the origins of a forecast."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset
from elmctl.data.scored_part import Dependence
from elmctl.data.splits.dealers import TIME_UNITS
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import predicted_in_error_units
from elmctl.rows.rowset import RowSet
from elmctl.tables.label_matching import UNSEEN, match_labels
from elmctl.tables.names import unique_names

PREDICTED_SUFFIX = "_predicted"


class Listing(ABC):
    """Describes the validated rows of a run, or its test rows. Methods take positions among them.

    Attributes
    ----------
    lines_per_row, predictions_per_row
        What one row adds to the table of predictions.
    dependence
        What makes the rows depend on each other, if anything does.
    """

    lines_per_row: int
    predictions_per_row: int
    dependence: Dependence | None

    @abstractmethod
    def identities(self, positions: Ints) -> Floats:
        """Return a line of numbers for each row, which says which it is and what its targets are.

        They depend neither on the name of the file nor on anything that a run has learnt.
        """

    @abstractmethod
    def units(self, positions: Ints) -> Ints:
        """Return the block of each row. Rows that depend on each other share one."""

    @abstractmethod
    def decode(self, outputs: Floats, rows: RowSet, metric: Metric) -> Array:
        """Turn a run's outputs into the predictions that `metric` scores, in the user's terms."""

    @abstractmethod
    def columns(self, positions: Ints, predictions: Array) -> dict[str, Array]:
        """Return the table of these rows and their predictions, by column name."""


def listing_of(dataset: Dataset, part: str) -> Listing:
    """Return the listing of a dataset's "validation" or "test" rows."""
    if isinstance(dataset, ForecastDataset):
        return _OriginListing(dataset, part)
    return _RowListing(dataset, part)


class _RowListing(Listing):
    """Lists each data row on a line."""

    lines_per_row = 1

    def __init__(self, dataset: Dataset, part: str) -> None:
        self._dataset = dataset
        self._part = dataset.scored_parts[part]
        self.predictions_per_row = len(dataset.target_names)
        self.dependence = self._part.dependence
        self._classes = np.array(dataset.encoding.labels or (), dtype=object)
        # A known class is spelt as the model spells it, so that it equals a right prediction.
        names = self._part.targets.names if isinstance(self._part.targets, Labels) else []
        pairs = zip(names, match_labels(names, self._classes.tolist()), strict=True)
        labels = [name if code == UNSEEN else self._classes[code] for name, code in pairs]
        # The code UNSEEN, of a label whose text was not kept, picks the last item.
        self._labels = np.array([*labels, ""], dtype=object)
        self._label_hashes = _text_hashes(self._labels.tolist())

    def identities(self, positions: Ints) -> Floats:
        targets = self._part.targets
        if isinstance(targets, Labels):
            values = self._label_hashes[targets.codes[positions]]
        else:
            values = targets[positions] + 0.0  # This makes -0.0 and 0.0 the same.
        return np.column_stack([self._part.numbers[positions], values])

    def units(self, positions: Ints) -> Ints:
        return self._part.units[positions]

    def decode(self, outputs: Floats, rows: RowSet, metric: Metric) -> Array:
        if len(self._classes):
            return self._classes[outputs.argmax(axis=1), None]
        outputs = self._dataset.target_scaling.unscale(outputs)
        return outputs if metric.units is None else metric.units.mapping.inverse(outputs)

    def columns(self, positions: Ints, predictions: Array) -> dict[str, Array]:
        targets = self._part.targets
        if isinstance(targets, Labels):
            actual = self._labels[targets.codes[positions], None]
        else:
            actual = targets[positions]
        keys = [("row", self._part.numbers[positions])]
        return _named_columns(keys, self._dataset.target_names, actual, predictions)


class _OriginListing(Listing):
    """Lists each origin of a forecast on a line for every step ahead that has a value."""

    dependence = "time"

    def __init__(self, dataset: ForecastDataset, part: str) -> None:
        self._layout = dataset.encoding.layout
        self._horizon = dataset.encoding.plan.horizon
        self.lines_per_row = self._horizon
        self.predictions_per_row = self._horizon
        if part == "validation" and dataset.validation is None:
            part = "training"
        self._actual = getattr(dataset, part).originals
        self._series, self._origins = dataset.origins[part]
        self._names = np.array([history.name for history in dataset.histories], dtype=object)
        self._name_hashes = _text_hashes(self._names.tolist())

    def identities(self, positions: Ints) -> Floats:
        actual = self._actual[positions]
        return np.column_stack(
            [
                self._name_hashes[self._series[positions]],
                self._layout.grid.times_at(self._origins[positions]),
                np.where(np.isnan(actual), np.inf, actual + 0.0),
            ]
        )

    def units(self, positions: Ints) -> Ints:
        """Cut the time into equal stretches, none shorter than the horizon that origins share."""
        times = self._origins[positions] - self._origins[positions].min()
        length = int(times.max()) + 1
        return times * min(TIME_UNITS, length // self._horizon) // length

    def decode(self, outputs: Floats, rows: RowSet, metric: Metric) -> Array:
        assert metric.units is not None
        return predicted_in_error_units(outputs[:, None], rows, metric.units).outputs[:, 0]

    def columns(self, positions: Ints, predictions: Array) -> dict[str, Array]:
        layout = self._layout
        actual = self._actual[positions]
        has_value = ~np.isnan(actual)
        row_of_line, steps_before = np.nonzero(has_value)
        origins = self._origins[positions][row_of_line]
        keys = [
            ("origin", self._time_labels(origins)),
            (layout.time_header, self._time_labels(origins + steps_before + 1)),
            ("step", steps_before + 1),
        ]
        if layout.series is not None:
            keys.insert(0, (layout.series, self._names[self._series[positions][row_of_line]]))
        return _named_columns(
            keys, [layout.target], actual[has_value, None], predictions[has_value, None]
        )

    def _time_labels(self, grid_positions: Ints) -> Array:
        distinct, index = np.unique(grid_positions, return_inverse=True)
        return np.array(self._layout.grid.labels(distinct), dtype=object)[index]


def _text_hashes(texts: Sequence[str]) -> Floats:
    """Return a number for each text, which is the same in every process."""
    return np.array([zlib.crc32(text.encode(errors="backslashreplace")) for text in texts], float)


def _named_columns(
    keys: list[tuple[str, Array]], targets: Sequence[str], actual: Array, predictions: Array
) -> dict[str, Array]:
    """Return the `keys`, and then each target beside its prediction, under distinct names.

    Where names clash, a key keeps its name before a target does, and a target before a prediction.
    """
    predicted_names = [target + PREDICTED_SUFFIX for target in targets]
    names = unique_names([*(name for name, _ in keys), *targets, *predicted_names])
    columns = {names[index]: values for index, (_, values) in enumerate(keys)}
    for index in range(len(targets)):
        columns[names[len(keys) + index]] = actual[:, index]
        columns[names[len(keys) + len(targets) + index]] = predictions[:, index]
    return columns
