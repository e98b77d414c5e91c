"""The selected model's predictions for rows that it did not learn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.fitting.folds import Folds
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.network import Network
from elmctl.rows.rowset import Rows, RowSet, SplitRows
from elmctl.rows.workers import Workers


@dataclass(frozen=True, eq=False)
class HeldOutPredictions:
    """A (rows, outputs) array, `Paged` like the `rows` that it belongs to and made as it is read.

    They are the predictions that the selected step's validation error was computed from. The
    first rows under forward folds, which only ever train, get NaN.
    """

    split: SplitRows
    networks: Sequence[Network]  # the main fit's, from before any refit, and then each fold's
    ridge: float
    intercept: bool

    @property
    def rows(self) -> Rows:
        return self.split.validation or self.split.training

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Ints, /) -> Floats:
        rows, main = self.rows[which], self.networks[0]
        if self.split.validation is not None:
            return main.outputs(rows.inputs)
        if self.split.folds is not None:
            outputs, folds = np.full(rows.targets.shape, np.nan), self.split.folds[which]
            for fold in np.unique(folds[folds >= 0]).tolist():
                outputs[folds == fold] = self.networks[1 + fold].outputs(rows.inputs[folds == fold])
            return outputs
        root, means, intercept_leverage = self._inverse_root
        projected = (main.layer.outputs(rows.inputs) - means) @ root
        leverage = np.einsum("ij,ij->i", projected, projected) + intercept_leverage
        if rows.weights is not None:
            leverage *= rows.weights
        return rows.targets + (main.outputs(rows.inputs) - rows.targets) / (1 - leverage[:, None])

    @cached_property
    def _inverse_root(self) -> tuple[Floats, Floats, float]:
        """N with Q = N N', for leave-one-out, and how to centre for it. It costs one fit."""
        layer, folds = self.networks[0].layer, Folds.of(self.split, self.intercept)
        with Workers() as workers:
            system = RidgeSystem.fresh(layer, self.ridge, folds, workers)
            system.admit(len(layer))
            root = blas.inverse_root(system.equations.R)
        return root, system.means, system.split.intercept_leverage

    def by_network(self, which: Ints) -> list[tuple[Network, RowSet]]:
        """These rows, each with the network that was validated on it, or else the main one."""
        rows = self.rows[which]
        if self.split.folds is None:
            return [(self.networks[0], rows)]
        folds = self.split.folds[which]
        return [
            (self.networks[1 + n], rows[folds == n]) for n in np.unique(folds[folds >= 0]).tolist()
        ]

    def scored(self, which: slice | Ints) -> tuple[RowSet, Floats]:
        """Those of these rows that were validated, and their predictions."""
        rows, outputs = self.rows[which], self[which]
        known = ~np.isnan(outputs[:, 0])
        return rows[known], outputs[known]
