"""One block of rows. Whatever it returns adds up over blocks."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.metrics.protocol import Metric
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.losses import Losses, tally
from elmctl.rows.rowset import RowSet
from elmctl.storage.paged import spans

STRIP_CELLS = 2**17
FEWEST_STRIP_ROWS = 256


@dataclass
class Products:
    """Weighted cross-products of new nodes Hn, the last columns of H."""

    cross: Floats  # (nodes, new) H'Hn
    targets: Floats  # (new, outputs) Hn'Y
    sums: Floats  # (new,) Hn'1

    def __add__(self, other: "Products") -> "Products":
        return Products(
            self.cross + other.cross, self.targets + other.targets, self.sums + other.sums
        )

    def __iadd__(self, other: "Products") -> "Products":
        for own, more in zip(vars(self).values(), vars(other).values(), strict=True):
            own += more
        return self

    @property
    def energies(self) -> Floats:
        """diag(Hn'Hn)."""
        return self.cross[len(self.cross) - len(self.sums) :].diagonal()

    def dominates(self, total: "Products") -> bool:
        """Whether the total less these would lose more than two digits for some node."""
        return bool((self.energies > 0.99 * total.energies).any())

    def silence(self, nodes: Bools) -> None:
        """Make these nodes orthogonal to all else, so that their weights come out zero."""
        start = len(nodes) - len(self.sums)
        new = np.flatnonzero(nodes[start:])
        self.cross[nodes] = self.cross[:, new] = self.targets[new] = self.sums[new] = 0.0
        self.cross[start + new, new] = 1.0

    def subtract_from(self, total: "Products") -> None:
        """Become, in place, the products of all other rows."""
        for whole, own in zip(vars(total).values(), vars(self).values(), strict=True):
            np.subtract(whole, own, out=own)


@dataclass(frozen=True)
class Models:
    """Several read-outs of one hidden layer, to be scored by one matrix product."""

    weights: Floats  # (nodes, models, outputs)
    offsets: Floats  # (models, outputs)

    def applied(self, hidden: Floats) -> Floats:
        """The (rows, models, outputs) predictions."""
        nodes, count, outputs = self.weights.shape
        flat = hidden[:, :nodes] @ self.weights.reshape(nodes, count * outputs)
        predictions = flat.reshape(len(flat), count, outputs)
        predictions += self.offsets
        return predictions


@dataclass(frozen=True)
class Leverage:
    """The leverage h Q h' of a row h under each of several models.

    It is (h @ directions - offsets)^2 @ mix, on top of the kept leverage where `cumulative`.
    """

    directions: Floats  # (nodes, columns)
    offsets: Floats  # (columns,)
    mix: Floats  # (columns, models)
    intercept_share: float  # the intercept's own leverage per unit of row weight
    cumulative: bool
    keep: bool  # whether the last model's leverage is kept for later calls


@dataclass(frozen=True)
class LeftOut:
    training: Losses
    left_out: Losses
    slack: Floats  # (models,) the least 1 - leverage

    def __add__(self, other: "LeftOut") -> "LeftOut":
        slack = np.minimum(self.slack, other.slack)
        return LeftOut(self.training + other.training, self.left_out + other.left_out, slack)


class Partition:
    def __init__(self, rows: RowSet, capacity: int, space: Floats | None = None) -> None:
        """Used `space` for the hidden outputs spares the system clearing new memory."""
        self.rows, cells = rows, len(rows) * capacity
        space = np.empty(cells) if space is None else space[:cells]
        self._hidden = space.reshape(capacity, len(rows)).T
        self._filled = 0
        self._leverage = np.zeros(len(rows))

    def hidden(self, layer: HiddenLayer) -> Floats:
        """The outputs of `layer`, of which only those not seen before are computed."""
        if self._filled < len(layer):
            fresh = slice(self._filled, len(layer))
            layer[fresh].outputs(self.rows.inputs, out=self._hidden[:, fresh])
            self._filled = len(layer)
        return self._hidden[:, : len(layer)]

    def rearrange(self, holes: Ints, movers: Ints, size: int) -> None:
        """Follow a layer that moved the nodes at `movers` into `holes`, and kept `size` nodes."""
        for hole, mover in zip(holes.tolist(), movers.tolist(), strict=True):
            self._hidden[:, hole] = self._hidden[:, mover]
        self._filled = min(self._filled, size)

    def products(self, layer: HiddenLayer, start: int, stop: int) -> Products:
        """The cross-products of the nodes from `start` to `stop` with all nodes up to `stop`."""
        hidden = self.hidden(layer)[:, :stop]
        new = hidden[:, start:]
        weighted = new if self.rows.weights is None else new * self.rows.weights[:, None]
        cross = np.empty((stop, new.shape[1]), order="F")
        np.matmul(weighted.T, hidden[:, :start], out=cross[:start].T)
        cross[start:] = weighted.T @ new  # numpy halves the work when both sides are one array
        against = weighted.T @ np.column_stack([self.rows.targets, np.ones(len(new))])
        return Products(cross, against[:, :-1], against[:, -1])

    def losses(self, layer: HiddenLayer, models: Models, metric: Metric) -> Losses:
        hidden = self.hidden(layer)
        strips = spans(len(hidden), strip_rows(models.offsets.size))
        return reduce(add, (tally(models.applied(hidden[s]), self.rows[s], metric) for s in strips))

    def left_out_losses(
        self, layer: HiddenLayer, models: Models, metric: Metric, leverage: Leverage
    ) -> LeftOut:
        hidden = self.hidden(layer)
        strips = spans(len(hidden), strip_rows(max(models.offsets.size, len(leverage.mix) // 4)))
        return reduce(add, (self._left_out(hidden[s], s, models, metric, leverage) for s in strips))

    def _left_out(
        self, hidden: Floats, strip: slice, models: Models, metric: Metric, leverage: Leverage
    ) -> LeftOut:
        rows = self.rows[strip]
        projected = hidden[:, : len(leverage.directions)] @ leverage.directions
        projected -= leverage.offsets
        leverages = np.square(projected, out=projected) @ leverage.mix
        if leverage.cumulative:
            leverages += self._leverage[strip, None]
        if leverage.keep:
            self._leverage[strip] = leverages[:, -1]
        leverages += leverage.intercept_share
        if rows.weights is not None:
            leverages *= rows.weights[:, None]
        slack = 1.0 - leverages

        fitted, targets = models.applied(hidden), rows.targets[:, None, :]
        usable = np.where(slack > 0, slack, 1.0)[:, :, None]  # the caller refuses the others
        left_out = targets + (fitted - targets) / usable
        return LeftOut(tally(fitted, rows, metric), tally(left_out, rows, metric), slack.min(0))


def strip_rows(columns: int) -> int:
    """Rows to score at a time. Scoring makes several copies of their predictions."""
    return max(FEWEST_STRIP_ROWS, STRIP_CELLS // max(1, columns))
