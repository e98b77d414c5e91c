"""The sums that stand for a model's training rows, so that it can learn more rows without them."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import EPS, Floats, Ints
from elmctl.engines import blas
from elmctl.errors import NumericalError
from elmctl.fitting.safeguards import ILL_CONDITIONED, SINGULAR, backward_error
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.partition import Products
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import transform_rows

# A batch keeps at most this many hidden outputs. A larger one computes them again for its sample of
# predicted rows, which is then a small part of the work.
MAX_KEPT_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """All that a ridge regression needs to know of its rows: their means and cross-products.

    The cross-products are weighted, and taken about the means, so that no digits cancel however
    many rows come. Nodes are in order of their ids.

    Attributes
    ----------
    ridge
        The penalty of the regression.
    centred
        Whether there is an intercept. Without one, the means are taken to be zero.
    rows, weight
        The number of rows, and their total weight.
    hidden_means
        (nodes,) The means of the hidden outputs, without the shifts of their layer.
    target_means
        (outputs,) The means of the targets.
    gram
        (nodes, nodes) H'H in Fortran order. Only its upper triangle is valid.
    cross
        (nodes, outputs) H'Y.
    """

    ridge: float
    centred: bool
    rows: int
    weight: float
    hidden_means: Floats
    target_means: Floats
    gram: Floats
    cross: Floats

    @classmethod
    def from_system(cls, system: RidgeSystem) -> "SufficientStatistics":
        """Copy the sums out of a fit's normal equations, with the nodes put in order of id."""
        equations = system.equations
        split = system.split
        pool = system.pool
        order = np.argsort(system.ids)
        gram = np.triu(equations.R, 1)
        gram += gram.T
        np.fill_diagonal(gram, equations.gram_diagonal)  # The diagonal of R includes the ridge.
        return cls(
            ridge=equations.ridge,
            centred=split.centred,
            rows=split.rows,
            weight=split.weight,
            hidden_means=(system.means + pool.layer.shifts[system.slots])[order],
            target_means=split.target_mean + pool.folds.target_shift,
            gram=gram[np.ix_(order, order)].T,
            cross=equations.B[order],
        )

    def with_batch(self, batch: "NewBatch", forget: float) -> "SufficientStatistics":
        """Return the sums with a batch of rows added, and the earlier weights times `forget`.

        The new rows are summed about the old means, and a rank-one correction then moves the total
        to the new means.

        Raises
        ------
        NumericalError
            If the sums overflow.
        """
        products = batch.products()
        weight = forget * self.weight
        target_sums = np.zeros(batch.rows.output_count)
        for span in batch.rows.spans():
            targets = batch.rows.targets[span]
            row_weights = np.ones(len(targets))
            if batch.rows.weights is not None:
                row_weights = batch.rows.weights[span]
            weight += float(row_weights.sum())
            target_sums += row_weights @ targets

        # The batch's products become the new sums in place, which spares a large copy.
        gram = products.cross
        cross = products.targets
        hidden_means = self.hidden_means
        target_means = self.target_means
        if self.centred:
            hidden_means = hidden_means + products.sums / weight
            target_means = target_means + target_sums / weight
            blas.symmetric_update(gram, products.sums[:, None], -1 / weight)
            cross -= np.outer(products.sums, target_sums / weight)
        gram += self.gram if forget == 1 else forget * self.gram
        cross += forget * self.cross
        if not (np.isfinite(products.sums_of_squares).all() and np.isfinite(cross).all()):
            raise NumericalError("the sums overflow. Look for a huge value in the new rows.")
        return replace(
            self,
            rows=self.rows + len(batch.rows),
            weight=weight,
            hidden_means=hidden_means,
            target_means=target_means,
            gram=gram,
            cross=cross,
        )

    def solve(self, layer: HiddenLayer) -> Network:
        """Return the network with this hidden layer whose output weights solve the regression.

        The equations are factorised afresh each time, so no error carries over to the next solve.

        Raises
        ------
        NumericalError
            If the equations are singular in double precision.
        """
        diagonal = self.gram.diagonal() + self.ridge
        factor = np.array(self.gram, order="F")
        np.fill_diagonal(factor, diagonal)
        try:
            blas.cholesky(factor)
        except blas.NotPositiveDefinite:
            raise self._singular_error() from None
        if self._is_nearly_singular(factor, diagonal):
            raise self._singular_error()
        weights = blas.cholesky_solve(factor, self.cross)
        intercept = self.target_means - self.hidden_means @ weights
        return Network(replace(layer, shifts=np.zeros(len(layer))), weights, intercept)

    def _is_nearly_singular(self, factor: Floats, diagonal: Floats) -> bool:
        """Whether the normal matrix with this Cholesky factor is too ill-conditioned to trust.

        The condition is measured as `Safeguards` does, by the trace of the scaled inverse. No entry
        of the inverse exceeds 1 / ridge, and that bound usually makes computing it unnecessary.
        """
        scales = diagonal + np.sqrt(EPS) * self.weight * self.hidden_means**2
        if scales.sum() < ILL_CONDITIONED * self.ridge:
            return False
        condition = blas.cholesky_inverse_diagonal(factor) @ scales
        return bool(np.isnan(condition) or condition >= SINGULAR)

    def drift(self, weights: Floats) -> float:
        """Return the backward error of (nodes, outputs) weights: a few eps for a fresh solve."""
        residual = self.cross - blas.symmetric_product(self.gram, weights) - self.ridge * weights
        # The targets' sum of squares is not kept. The part that the model explains stands in for
        # it, and being smaller, can only overstate the error.
        explained_squares = np.abs((weights * self.cross).sum(axis=0))
        diagonal = self.gram.diagonal() + self.ridge
        return backward_error(weights, residual, diagonal, explained_squares)

    def _singular_error(self) -> NumericalError:
        return NumericalError(
            f"with the new rows, ridge {self.ridge:g} is too small for the normal equations in "
            "double precision. Look for a huge value among them, forget less, or fit anew with a "
            "larger ridge."
        )


class NewBatch:
    """New rows for a model, with their targets and hidden outputs centred on its earlier means.

    The hidden outputs are kept if they fit in memory, so that they serve both the cross-products
    and the predictions.
    """

    def __init__(
        self,
        sums: SufficientStatistics,
        network: Network,
        rows: Rows,
        budget: MemoryBudget,
        workers: Workers,
    ) -> None:
        self.rows = replace(
            rows, targets=transform_rows(rows.targets, lambda y: y - sums.target_means)
        )
        self._network = network
        self._centred_layer = replace(network.layer, shifts=sums.hidden_means)
        nodes = len(network.layer)
        fits_in_memory = len(rows) * nodes <= min(MAX_KEPT_CELLS, budget.chunk_bytes // 16)
        kept_groups = [0] if fits_in_memory else []
        self._local = LocalRows([self.rows], workers, budget.chunk_bytes, kept_groups, nodes)

    def products(self) -> Products:
        """Return the sums and cross-products of the batch's centred hidden outputs and targets."""
        (products,) = RowGroups(self._local).products(self._centred_layer, 0, [0])
        return products

    def outputs(self, row_numbers: Ints) -> Floats:
        """Return the outputs that the network, before its update, gives for some of the rows.

        Call `products` first, which computes the hidden outputs that this uses.
        """
        network = self._network
        if not self._local.kept:
            return network.outputs(self.rows.inputs[row_numbers])
        layer = self._centred_layer
        weights = network.output_weights
        sums = [partition.hidden(layer) @ weights for partition in self._local.kept[0]]
        # The kept hidden outputs are centred differently from those that the intercept goes with.
        intercept = network.intercept + (layer.shifts - network.layer.shifts) @ weights
        return np.concatenate(sums)[row_numbers] + intercept
