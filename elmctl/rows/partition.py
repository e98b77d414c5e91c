"""The arithmetic on one block of rows, whose results add up over blocks.

H is the (rows, nodes) matrix of hidden outputs, and Y the (rows, outputs) matrix of targets.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.metrics.protocol import Metric
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.box_products import has_many_boxes, products_with_boxes
from elmctl.rows.factor import FACTOR_STRIP_ROWS, RowFactor
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowSet
from elmctl.storage.paged import row_slices

# A partition is scored in strips of rows that have about this many predicted values.
STRIP_CELLS = 2**17
MIN_STRIP_ROWS = 256
# A strip has fewer rows still if it would exceed this, as when many ridges forecast many steps.
MAX_STRIP_CELLS = 2**20
# Scoring copies predictions several times, but not the projections from which leverages are
# computed. For memory, this many projections therefore count as one prediction.
PROJECTIONS_PER_PREDICTION = 4
# Subtracting more than this share from a sum loses more than two of its digits.
MAX_SUBTRACTED_SHARE = 0.99


@dataclass
class Products:
    """The cross-products that new nodes add to the normal equations, summed over weighted rows.

    The new nodes' outputs Hn are the last columns of the hidden outputs H. Adding two `Products`
    gives the sums over the rows of both.

    Attributes
    ----------
    cross
        H'Hn, of shape (nodes, new nodes).
    targets
        Hn'Y, of shape (new nodes, outputs).
    sums
        The column sums of Hn, of shape (new nodes,).
    """

    cross: Floats
    targets: Floats
    sums: Floats

    def __add__(self, other: "Products") -> "Products":
        return Products(
            self.cross + other.cross, self.targets + other.targets, self.sums + other.sums
        )

    def __iadd__(self, other: "Products") -> "Products":
        self.cross += other.cross
        self.targets += other.targets
        self.sums += other.sums
        return self

    @property
    def first_new_node(self) -> int:
        """The position of the first new node among all nodes."""
        return len(self.cross) - len(self.sums)

    @property
    def sums_of_squares(self) -> Floats:
        """The weighted sum of each new node's squared outputs, which is the diagonal of Hn'Hn."""
        return self.cross[self.first_new_node :].diagonal()

    def dominates(self, total: "Products") -> bool:
        """Return whether these rows hold nearly all of some node's sum of squares in `total`.

        If so, subtracting these products from the total would lose more than two digits.
        """
        return bool((self.sums_of_squares > MAX_SUBTRACTED_SHARE * total.sums_of_squares).any())

    def silence(self, is_silenced: Bools) -> None:
        """Alter the products in place, so that the masked nodes get output weights of zero.

        The mask covers all nodes, old and new. The masked nodes become orthogonal to the targets
        and to all other nodes. A 1 on the diagonal keeps the equations solvable.
        """
        start = self.first_new_node
        new_nodes = np.flatnonzero(is_silenced[start:])
        self.cross[is_silenced] = 0.0
        self.cross[:, new_nodes] = 0.0
        self.targets[new_nodes] = 0.0
        self.sums[new_nodes] = 0.0
        self.cross[start + new_nodes, new_nodes] = 1.0

    def subtract_from(self, total: "Products") -> None:
        """Overwrite these products with `total` minus them, which are those of all other rows."""
        np.subtract(total.cross, self.cross, out=self.cross)
        np.subtract(total.targets, self.targets, out=self.targets)
        np.subtract(total.sums, self.sums, out=self.sums)


@dataclass(frozen=True)
class StackedModels:
    """Several linear read-outs of one hidden layer, stacked so that one product applies them all.

    Attributes
    ----------
    weights
        The output weights, of shape (nodes, models, outputs).
    offsets
        The intercepts, of shape (models, outputs).
    """

    weights: Floats
    offsets: Floats

    def predict(self, hidden: Floats) -> Floats:
        """Return the (rows, models, outputs) predictions from (rows, nodes) hidden outputs.

        Any columns of `hidden` beyond the nodes that the models use are ignored.
        """
        node_count, model_count, output_count = self.weights.shape
        weights = self.weights.reshape(node_count, model_count * output_count)
        flat = np.ascontiguousarray(_narrow_product(hidden, weights))
        predictions = flat.reshape(len(flat), model_count, output_count)
        predictions += self.offsets
        return predictions


@dataclass(frozen=True)
class LeverageFormula:
    """A formula for the leverage of any row under each of several models.

    The leverage of a row with the centred hidden outputs h is h Q h', where Q is the inverse of
    the model's ridge matrix. Each Q is given as a weighted sum of outer products of directions, so
    that the leverages are `(hidden @ directions - offsets) ** 2 @ mix`.

    Attributes
    ----------
    directions
        The directions to project the hidden outputs on, of shape (nodes, projections).
    offsets
        The projections of the mean hidden outputs, of shape (projections,).
    mix
        The weight of each squared projection in each model, of shape (projections, models).
    intercept_share
        The leverage that the intercept adds, per unit of row weight.
    cumulative
        Whether the formula gives only the change from the leverages that an earlier call kept.
    keep
        Whether to keep the leverages under the last model for a later call.
    returns_rows
        Whether the result is to hold every row's leverages.
    """

    directions: Floats
    offsets: Floats
    mix: Floats
    intercept_share: float
    cumulative: bool
    keep: bool
    returns_rows: bool = False

    @property
    def equivalent_columns(self) -> int:
        """The number of prediction columns that would need as much memory as the projections."""
        return len(self.mix) // PROJECTIONS_PER_PREDICTION


@dataclass(frozen=True)
class LeaveOneOutLosses:
    """The result of leave-one-out validation of several models on some rows.

    Adding two of them gives the result for the rows of both.

    Attributes
    ----------
    training
        The losses of the ordinary predictions.
    left_out
        The losses when each row is predicted by a model that was fitted without it.
    slack
        For each model, the smallest value of 1 - leverage among the rows. Residuals are divided by
        it, so `left_out` cannot be trusted for a model whose slack is near or below zero.
    row_slacks
        If they were asked for, the (rows, models) values of 1 - leverage of each block of rows.
    """

    training: Losses
    left_out: Losses
    slack: Floats
    row_slacks: tuple[Floats, ...] = ()

    def __add__(self, other: "LeaveOneOutLosses") -> "LeaveOneOutLosses":
        slack = np.minimum(self.slack, other.slack)
        return LeaveOneOutLosses(
            self.training + other.training,
            self.left_out + other.left_out,
            slack,
            self.row_slacks + other.row_slacks,
        )


class Partition:
    """A block of rows in memory, which caches its hidden outputs and its leverages.

    Parameters
    ----------
    rows
        The rows of the block.
    capacity
        The largest number of nodes whose outputs it will have to hold.
    buffer
        A flat array of at least rows * capacity values to hold the hidden outputs. Reusing one
        spares the operating system from clearing new memory.
    """

    def __init__(self, rows: RowSet, capacity: int, buffer: Floats | None = None) -> None:
        self.rows = rows
        cell_count = len(rows) * capacity
        buffer = np.empty(cell_count) if buffer is None else buffer[:cell_count]
        self._hidden = buffer.reshape(capacity, len(rows)).T
        self._cached_nodes = 0
        self._kept_leverages = np.zeros(len(rows))

    def hidden(self, layer: HiddenLayer) -> Floats:
        """Return the (rows, nodes) outputs of `layer`, computing only those that are not cached.

        The cache goes by position, so the layer must start with the nodes of earlier calls.
        """
        if self._cached_nodes < len(layer):
            new_nodes = slice(self._cached_nodes, len(layer))
            layer[new_nodes].outputs(self.rows.inputs, out=self._hidden[:, new_nodes])
            self._cached_nodes = len(layer)
        return self._hidden[:, : len(layer)]

    def rearrange(self, holes: Ints, movers: Ints, node_count: int) -> None:
        """Update the cached hidden outputs after nodes were removed from the layer.

        The node at position `movers[i]` has moved into the freed position `holes[i]`, and the
        layer has been cut down to its first `node_count` nodes.
        """
        for hole, mover in zip(holes.tolist(), movers.tolist(), strict=True):
            self._hidden[:, hole] = self._hidden[:, mover]
        self._cached_nodes = min(self._cached_nodes, node_count)

    def scale(self, factors: Floats) -> None:
        """Update the cached hidden outputs after each node's output has changed by a factor."""
        factors = factors[: self._cached_nodes]
        changed = np.flatnonzero(factors != 1)
        if len(changed):
            span = slice(changed[0], changed[-1] + 1)
            self._hidden[:, span] *= factors[span]

    def cross_products(self, layer: HiddenLayer, start: int, stop: int) -> Products:
        """Return the weighted cross-products of the nodes at positions `start` to `stop`.

        They are the products with all nodes before `stop`, with the targets, and with a constant.
        """
        hidden = self.hidden(layer)[:, :stop]
        new = hidden[:, start:]
        weights = self.rows.weights
        if has_many_boxes(layer[:stop], len(hidden)):
            cross = products_with_boxes(hidden, layer[:stop], start, weights)
        else:
            weighted = new if weights is None else new * weights[:, None]
            cross = np.empty((stop, new.shape[1]), order="F")
            np.matmul(weighted.T, hidden[:, :start], out=cross[:start].T)
            # This square is a product of its own, since numpy halves the work if both sides are
            # one array, as they are without weights.
            cross[start:] = weighted.T @ new
        targets_and_ones = np.column_stack([self.rows.targets, np.ones(len(new))])
        if weights is not None:
            targets_and_ones *= weights[:, None]
        targets_and_sums = new.T @ targets_and_ones
        return Products(cross, targets=targets_and_sums[:, :-1], sums=targets_and_sums[:, -1])

    def factor(self, layer: HiddenLayer) -> RowFactor:
        """Return the triangular factor of [1 H Y], each row times the root of its weight."""
        hidden = self.hidden(layer)
        rows = self.rows

        def weighted_strip(strip: slice) -> Floats:
            targets = rows.targets[strip]
            values = np.column_stack([np.ones(len(targets)), hidden[strip], targets])
            if rows.weights is not None:
                values *= np.sqrt(rows.weights[strip, None])
            return values

        strips = map(weighted_strip, row_slices(len(rows), FACTOR_STRIP_ROWS))
        return RowFactor.from_strips(strips, (len(rows), 1 + len(layer) + rows.output_count))

    def sum_losses(self, layer: HiddenLayer, models: StackedModels, metric: Metric) -> Losses:
        """Sum the losses of several models over the rows, in slices so as to bound the memory."""
        hidden = self.hidden(layer)
        strips = row_slices(len(hidden), rows_per_strip(models.offsets.size))
        by_strip = (
            sum_losses(models.predict(hidden[strip]), self.rows[strip], metric) for strip in strips
        )
        return reduce(add, by_strip)

    def sum_left_out_losses(
        self, layer: HiddenLayer, models: StackedModels, metric: Metric, leverage: LeverageFormula
    ) -> LeaveOneOutLosses:
        """Sum the training and leave-one-out losses of several models, a slice of rows at a time.

        The models must have been fitted to these rows, and `leverage` must describe those fits.
        """
        hidden = self.hidden(layer)
        columns = max(models.offsets.size, leverage.equivalent_columns)
        by_strip = (
            self._leave_out_strip(hidden[strip], strip, models, metric, leverage)
            for strip in row_slices(len(hidden), rows_per_strip(columns))
        )
        return reduce(add, by_strip)

    def _leave_out_strip(
        self,
        hidden: Floats,
        strip: slice,
        models: StackedModels,
        metric: Metric,
        leverage: LeverageFormula,
    ) -> LeaveOneOutLosses:
        """Return the training and leave-one-out losses on the slice `strip` of the rows.

        `hidden` holds those rows' hidden outputs. No refit is needed: leaving a row out divides its
        residual by 1 - leverage, which is called its slack.
        """
        rows = self.rows[strip]
        slack = 1.0 - self._compute_leverages(hidden, strip, leverage)
        fitted = models.predict(hidden)
        targets = rows.targets[:, None, :]
        # The caller rejects a model whose slack is not positive, so any divisor will do there.
        divisors = np.where(slack > 0, slack, 1.0)[:, :, None]
        left_out = targets + (fitted - targets) / divisors
        return LeaveOneOutLosses(
            training=sum_losses(fitted, rows, metric),
            left_out=sum_losses(left_out, rows, metric),
            slack=slack.min(axis=0),
            row_slacks=(slack,) if leverage.returns_rows else (),
        )

    def _compute_leverages(self, hidden: Floats, strip: slice, leverage: LeverageFormula) -> Floats:
        """Return the (rows, models) leverages of the slice `strip` of the rows.

        `hidden` holds those rows' hidden outputs. A row's leverage is h Q h', for its centred
        outputs h and the inverse Q of a model's normal matrix. `leverage` gives each Q as a
        weighted sum of outer products of the columns of `directions`. So the rows are projected on
        those columns and centred by subtracting `offsets`, the projections of the mean row. The
        squares are then summed with each model's weights, a column of `mix`.

        If `cumulative` is set, that sum is only the change since the leverages that an earlier call
        kept. If `keep` is set, those of the last model are kept in turn. The intercept's leverage
        and the row weights are applied afterwards, and are not part of what is kept.
        """
        projections = _narrow_product(hidden, leverage.directions)
        projections -= leverage.offsets
        leverages = np.square(projections, out=projections) @ leverage.mix
        if leverage.cumulative:
            leverages += self._kept_leverages[strip, None]
        if leverage.keep:
            self._kept_leverages[strip] = leverages[:, -1]
        leverages += leverage.intercept_share
        if self.rows.weights is not None:
            leverages *= self.rows.weights[strip, None]
        return leverages


def _narrow_product(hidden: Floats, weights: Floats) -> Floats:
    """Multiply the first columns of the hidden outputs by (nodes, few columns) weights.

    BLAS is up to twice as quick if the rows run along the result's contiguous axis, as here.
    """
    return (weights.T @ hidden[:, : len(weights)].T).T


def rows_per_strip(columns: int) -> int:
    """Return how many rows to score at a time, if each has `columns` predicted values.

    Scoring makes several copies of the predictions, so the number is kept small.
    """
    columns = max(1, columns)
    rows = max(MIN_STRIP_ROWS, STRIP_CELLS // columns)
    return max(1, min(rows, MAX_STRIP_CELLS // columns))
