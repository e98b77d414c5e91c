"""Finding new targets that are too far from what a model has learnt to be believed.

Least squares follows one wild target as far as it goes, and an update cannot be undone without the
old rows. The limits are wide, because a heavy tail or a real change of level must still be learnt.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.columns.outliers import Place
from elmctl.fitting.sums import SufficientStatistics
from elmctl.model.fitted import FittedModel
from elmctl.nodes.network import Network
from elmctl.rows.rowset import Rows
from elmctl.storage.paged import iter_pages
from elmctl.targets.regression import RegressionTargets
from elmctl.text import counted, listed, quoted

# A target is far if its error exceeds both of these multiples.
MAX_WIDTHS = 3.0  # of the width of the learnt targets' range
MAX_LARGEST_ERRORS = 10.0  # of the largest held-out error, scaled to the row's prediction
# A row or two cannot be a new level for all rows, so for them a narrower limit replaces the first.
MAX_LONE_WIDTHS = 1.0
MAX_LONE_SHARE = 0.02
# Targets that are this many times larger or smaller than their predictions may be in other units.
MIN_UNIT_FACTOR = 8.0
MIN_ROWS_FOR_UNITS = 5
USUAL_COVERAGE = 0.8  # An error within an interval of this coverage is a usual one.
MIN_LEARNT_ROWS = 20  # Fewer rows say too little about which targets are possible.
DEVIATIONS_PER_WIDTH = 6.0  # Normal values span about this many standard deviations.
MAX_CELLS_NAMED = 5


@dataclass(frozen=True)
class FarCell:
    """A far target. `row` counts among the new rows from 0, or numbers a value of a series."""

    row: int
    name: str
    value: float
    predicted: float


@dataclass(frozen=True)
class FarTargets:
    """The far targets among some new rows: the first few of them, and how many there are."""

    first_cells: list[FarCell]
    count: int

    def describe(self, describe_row: Place) -> str:
        """Name the cells, each with the model's prediction, in a sentence without a full stop."""
        cells = [
            f"{quoted(cell.name)} is {cell.value:.12g} on {describe_row(cell.row)} "
            f"(predicted {cell.predicted:.4g})"
            for cell in self.first_cells
        ]
        if self.count > len(cells):
            cells.append(f"{self.count - len(cells):,} more")
        verb = "is" if self.count == 1 else "are"
        return (
            f"{counted(self.count, 'target')} {verb} far from what the model has learnt: "
            f"{listed(cells, len(cells))}"
        )


def target_extremes(rows: Rows, earlier: Floats | None = None) -> Floats:
    """Return the (2, outputs) least and greatest targets of the rows, and of any `earlier` ones."""
    extremes = [] if earlier is None else list(earlier)
    for page in iter_pages(rows.targets):
        extremes += [page.min(axis=0), page.max(axis=0)]
    return np.array([np.min(extremes, axis=0), np.max(extremes, axis=0)])


def estimate_target_extremes(model: FittedModel, sums: SufficientStatistics) -> Floats:
    """Estimate the (2, outputs) extremes of the learnt targets, for a state that did not keep them.

    They are three standard deviations of the predictions from the mean, plus the largest error.
    """
    explained_squares = np.abs((model.network.output_weights * sums.cross).sum(axis=0))
    half_widths = DEVIATIONS_PER_WIDTH / 2 * np.sqrt(explained_squares / sums.weight)
    if isinstance(model.targets, RegressionTargets):
        for index, intervals in enumerate(model.targets.intervals):
            half_widths[index] += intervals.multiples[-1] * np.median(intervals.spreads)
    return np.array([sums.target_means - half_widths, sums.target_means + half_widths])


def find_far_targets(
    network: Network,
    targets: RegressionTargets,
    extremes: Floats,
    rows: Rows,
    sample: Ints,
    sample_outputs: Floats,
) -> FarTargets | None:
    """Return the targets of new rows that are wild or in other units, or None if there are none.

    Parameters
    ----------
    network, targets
        Those of the model before it learns the rows.
    extremes
        (2, outputs) The least and the greatest learnt targets, as the network is fitted to them.
    sample, sample_outputs
        The ascending numbers of some or all of the rows, and the network's outputs for them.
    """
    judge = TargetJudge(targets, extremes)
    in_other_units = judge.in_other_units(rows.originals_or_targets[sample], sample_outputs)
    has_all_outputs = len(sample) == len(rows)
    first_cells: list[FarCell] = []
    count = 0
    for span in rows.spans():
        actual = rows.originals_or_targets[span]
        outputs = sample_outputs[span] if has_all_outputs else network.outputs(rows.inputs[span])
        is_far = judge.is_wild(actual, outputs)
        if in_other_units.any():
            is_far |= in_other_units & judge.is_unusual(actual, outputs)
        count += int(is_far.sum())
        for row, index in np.argwhere(is_far)[: MAX_CELLS_NAMED - len(first_cells)].tolist():
            predicted = targets.decode(outputs[row : row + 1])[0, index]
            cell = FarCell(span.start + row, targets.names[index], actual[row, index], predicted)
            first_cells.append(cell)
    return FarTargets(first_cells, count) if count else None


class TargetJudge:
    """Compares (rows, outputs) actual targets, in their original units, with a network's outputs.

    Errors are measured after any transform of the targets, as the intervals are. If the model has
    no intervals, a share of the learnt range stands in for them.
    """

    def __init__(self, targets: RegressionTargets, extremes: Floats) -> None:
        self._targets = targets
        self._is_positive = targets.decode(extremes)[0] > 0
        least, greatest = extremes
        # A constant target has no width, so its size stands in. If that is 0, nothing is far.
        widths = np.where(greatest > least, greatest - least, np.abs(least))
        self._widths = np.where(widths > 0, widths, np.inf)

    def is_unusual(self, actual: Floats, outputs: Floats) -> Bools:
        """Return whether each error is larger than that of most rows with such a prediction."""
        usual_errors = self._widths / DEVIATIONS_PER_WIDTH
        if self._targets.intervals:
            coverage = self._targets.intervals[0].nearest_level(USUAL_COVERAGE)
            usual_errors = self._targets.half_widths(outputs, coverage)
        return self._errors(actual, outputs) > usual_errors

    def is_wild(self, actual: Floats, outputs: Floats) -> Bools:
        """Return whether each target is far, even if the other rows are in the right units."""
        errors = self._errors(actual, outputs)
        largest_errors = self._widths / 2
        if self._targets.intervals:
            coverage = self._targets.intervals[0].levels[-1]
            largest_errors = self._targets.half_widths(outputs, coverage)
        # A slip of the decimal point need not lead far out of the range.
        has_slipped = self._is_positive & _differ_in_scale(actual, self._targets.decode(outputs))
        is_implausible = has_slipped | (errors > MAX_WIDTHS * self._widths)
        is_unheard_of = errors > MAX_LARGEST_ERRORS * largest_errors
        are_lone = is_unheard_of.sum(axis=0) <= max(1, MAX_LONE_SHARE * len(actual))
        is_implausible |= are_lone & (errors > MAX_LONE_WIDTHS * self._widths)
        return is_implausible & is_unheard_of

    def in_other_units(self, actual: Floats, outputs: Floats) -> Bools:
        """Return for each target whether most rows miss, but would fit on a very different scale.

        With large errors no single row need be wild, although the rows together clearly are.
        """
        if len(actual) < MIN_ROWS_FOR_UNITS:
            return np.zeros(len(self._widths), dtype=bool)
        is_suspect = self.is_unusual(actual, outputs).mean(axis=0) > 0.5
        if not is_suspect.any():
            return is_suspect
        actual_sizes = np.median(np.abs(actual), axis=0)
        predicted_sizes = np.median(np.abs(self._targets.decode(outputs)), axis=0)
        is_suspect &= _differ_in_scale(actual_sizes, predicted_sizes)
        is_suspect &= np.minimum(actual_sizes, predicted_sizes) > 0
        factors = np.ones(len(self._widths))
        np.divide(predicted_sizes, actual_sizes, out=factors, where=is_suspect)
        return is_suspect & (self.is_unusual(factors * actual, outputs).mean(axis=0) <= 0.5)

    def _errors(self, actual: Floats, outputs: Floats) -> Floats:
        return np.abs(self._targets.mapping.forward(actual) - outputs)


def _differ_in_scale(first: Floats, second: Floats) -> Bools:
    return np.maximum(first, second) > MIN_UNIT_FACTOR * np.minimum(first, second)
