"""A fit's rows as sums, which take in more rows without the earlier ones."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import EPS, Floats, Ints
from elmctl.engines import blas
from elmctl.errors import NumericalError
from elmctl.fitting.safeguards import ILL_CONDITIONED, SINGULAR
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.partition import Products
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.storage.paged import derived

KEPT_CELLS = 20_000_000  # of hidden outputs; beyond, a sample is a small part of the rows


@dataclass(frozen=True, eq=False)
class Sums:
    """Weighted, and about the means, so that no digits cancel however many rows come.

    Nodes are in order of id. Without an intercept nothing is `centred`, and the means are zero.
    """

    ridge: float
    centred: bool
    rows: int
    weight: float  # of those rows
    hidden_means: Floats  # (nodes,) of the outputs without their shifts
    target_means: Floats  # (outputs,)
    gram: Floats  # (nodes, nodes) H'H, by columns; its upper triangle is valid
    cross: Floats  # (nodes, outputs) H'Y

    @classmethod
    def of(cls, system: RidgeSystem, target_scales: Floats) -> "Sums":
        """In the targets' own units, where the system has them divided by these scales."""
        equations, split, pool = system.equations, system.split, system.pool
        order, gram = np.argsort(system.ids), np.triu(equations.R, 1)
        gram += gram.T
        np.fill_diagonal(gram, equations.energy)
        return cls(
            ridge=equations.ridge,
            centred=split.centred,
            rows=split.rows,
            weight=split.weight,
            hidden_means=(system.means + pool.layer.shifts[system.slots])[order],
            target_means=(split.target_mean + pool.folds.target_shift) * target_scales,
            gram=gram[np.ix_(order, order)].T,
            cross=equations.B[order] * target_scales,
        )

    def added(self, batch: "Batch", forget: float) -> "Sums":
        """With a batch of these sums too, and all earlier rows' weights multiplied by `forget`.

        The new rows are summed about the old means, and the total is then moved to the new ones.
        """
        rows, new = batch.rows, batch.products()
        weight, target_sums = forget * self.weight, np.zeros(rows.outputs)
        for span in rows.spans():
            targets = rows.targets[span]
            weights = np.ones(len(targets)) if rows.weights is None else rows.weights[span]
            weight, target_sums = weight + float(weights.sum()), target_sums + weights @ targets

        hidden_means, target_means = self.hidden_means, self.target_means
        if self.centred:
            hidden_means = hidden_means + new.sums / weight
            target_means = target_means + target_sums / weight
            blas.symmetric_update(new.cross, new.sums[:, None], -1 / weight)
            new.targets -= np.outer(new.sums, target_sums / weight)
        new.cross += self.gram if forget == 1 else forget * self.gram
        new.targets += forget * self.cross
        if not (np.isfinite(new.energies).all() and np.isfinite(new.targets).all()):
            raise NumericalError("the sums overflow. Look for a huge value in the new rows.")
        return replace(
            self,
            rows=self.rows + len(rows),
            weight=weight,
            hidden_means=hidden_means,
            target_means=target_means,
            gram=new.cross,
            cross=new.targets,
        )

    def solved(self, layer: HiddenLayer) -> Network:
        """By a fresh Cholesky factorisation, so that no error carries over to the next solve."""
        factor, diagonal = np.array(self.gram, order="F"), self.gram.diagonal() + self.ridge
        np.fill_diagonal(factor, diagonal)
        try:
            blas.cholesky(factor)
        except blas.NotPositiveDefinite:
            raise self._singular() from None
        # The condition as `Safeguards` measures it. No entry of inv(R) exceeds 1 / ridge.
        scales = diagonal + np.sqrt(EPS) * self.weight * self.hidden_means**2
        in_doubt = scales.sum() >= ILL_CONDITIONED * self.ridge
        if in_doubt and not blas.cholesky_inverse_diagonal(factor) @ scales < SINGULAR:
            raise self._singular()
        weights = blas.cholesky_solve(factor, self.cross)
        intercept = self.target_means - self.hidden_means @ weights
        return Network(replace(layer, shifts=np.zeros(len(layer))), weights, intercept)

    def backward_error(self, weights: Floats) -> float:
        """How far these are from solving the equations: a few eps for a fresh solve."""
        residual = self.cross - blas.symmetric_product(self.gram, weights) - self.ridge * weights
        roots = np.sqrt(self.gram.diagonal() + self.ridge)[:, None]
        size = (roots * np.abs(weights) + np.abs(self.cross) / roots).sum()
        return float(np.abs(residual / roots).max() / size) if size else 0.0

    def _singular(self) -> NumericalError:
        return NumericalError(
            f"with the new rows, ridge {self.ridge:g} is too small to make the solution unique in "
            "double precision. Look for a huge value among them, forget less, or fit anew with a "
            "larger ridge."
        )


class Batch:
    """New rows, less the means of the earlier ones. If it fits, they keep their hidden outputs."""

    def __init__(
        self, sums: Sums, network: Network, rows: Rows, budget: Budget, workers: Workers
    ) -> None:
        self.rows = replace(rows, targets=derived(rows.targets, lambda y: y - sums.target_means))
        self._network, self._layer = network, replace(network.layer, shifts=sums.hidden_means)
        nodes = len(network.layer)
        kept = [0] if len(rows) * nodes <= min(KEPT_CELLS, budget.chunks // 16) else []
        self._local = LocalRows([self.rows], workers, budget.chunks, kept, nodes)

    def products(self) -> Products:
        (products,) = RowGroups(self._local).products(self._layer, 0, [0])
        return products

    def outputs(self, which: Ints) -> Floats:
        """The network's for some of the rows, which cost little once the products are made."""
        network, layer = self._network, self._layer
        if not self._local.kept:
            return network.outputs(self.rows.inputs[which])
        sums = [own.hidden(layer) @ network.output_weights for own in self._local.kept[0]]
        offset = network.intercept + (layer.shifts - network.layer.shifts) @ network.output_weights
        return np.concatenate(sums)[which] + offset
