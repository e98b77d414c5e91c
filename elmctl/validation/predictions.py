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
    """The predictions that the selected step's validation error was computed from.

    This acts as an array of shape (rows, outputs), whose items are computed when it is indexed.
    Like the `rows` that it belongs to, it is paged: read it in slices, since it may be too large
    for memory. Under forward folds the earliest rows only ever train, and get NaN.

    Attributes
    ----------
    split
        The run's rows, with their folds or the hold-out. With neither, the method is leave-one-out.
    networks
        The main fit's network from before any refit, and then each fold's network.
    ridge, intercept
        The settings that the networks were fitted with, which leave-one-out needs for leverages.
    row_slacks
        Under leave-one-out, each row's 1 - leverage if the run has kept it, which spares a fit.
    """

    split: SplitRows
    networks: Sequence[Network]
    ridge: float
    intercept: bool
    row_slacks: Floats | None = None

    @property
    def rows(self) -> Rows:
        """The rows that are predicted: the hold-out if there is one, or else the training rows."""
        return self.split.validation or self.split.training

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, selection: slice | Ints, /) -> Floats:
        """Predict the selected rows, each by a model that did not train on it."""
        rows = self.rows[selection]
        if self.split.validation is not None:
            return self.networks[0].outputs(rows.inputs)
        if self.split.folds is not None:
            return self._predict_by_fold(rows, self.split.folds[selection])
        return self._predict_left_out(rows, selection)

    def _predict_by_fold(self, rows: RowSet, fold_of_row: Ints) -> Floats:
        """Predict each row by the network of the fold that held it out, or as NaN if none did."""
        outputs = np.full(rows.targets.shape, np.nan)
        for fold in _distinct_folds(fold_of_row):
            in_fold = fold_of_row == fold
            outputs[in_fold] = self.networks[1 + fold].outputs(rows.inputs[in_fold])
        return outputs

    def _predict_left_out(self, rows: RowSet, selection: slice | Ints) -> Floats:
        """Predict each training row as the model would if it were fitted without that row.

        No refit is needed: the left-out residual is the training residual over 1 - leverage.
        """
        if self.row_slacks is None:
            slacks = 1 - self._compute_leverages(rows)
        else:
            slacks = self.row_slacks[selection]
        residuals = self.networks[0].outputs(rows.inputs) - rows.targets
        return rows.targets + residuals / slacks[:, None]

    def _compute_leverages(self, rows: RowSet) -> Floats:
        """Return the leverages of these training rows in the main fit."""
        inverse_factor, hidden_means, intercept_leverage = self._leverage_terms
        projected = (self.networks[0].layer.outputs(rows.inputs) - hidden_means) @ inverse_factor
        leverages = np.einsum("ij,ij->i", projected, projected) + intercept_leverage
        return leverages if rows.weights is None else leverages * rows.weights

    @cached_property
    def _leverage_terms(self) -> tuple[Floats, Floats, float]:
        """What is needed to compute any row's leverage. It costs as much as one fit.

        Returns
        -------
        inverse_factor
            A matrix that, times its transpose, is the inverse of the main fit's normal matrix.
        hidden_means
            The means by which the hidden outputs are centred.
        intercept_leverage
            The leverage that the intercept adds, per unit of row weight.
        """
        layer = self.networks[0].layer
        folds = Folds.from_rows(self.split, self.intercept)
        with Workers() as workers:
            system = RidgeSystem.from_layer(layer, self.ridge, folds, workers)
            system.admit(len(layer))
            inverse_factor = blas.inverse_root(system.equations.R)
        return inverse_factor, system.means, system.split.intercept_leverage

    def group_by_network(self, row_numbers: Ints) -> list[tuple[Network, RowSet]]:
        """Group the given rows by the network that was validated on them.

        With k-fold there is a pair for each fold among the rows, and rows that no fold held out
        are dropped. With any other method there is one pair, of the main network and all the rows.
        """
        rows = self.rows[row_numbers]
        if self.split.folds is None:
            return [(self.networks[0], rows)]
        fold_of_row = self.split.folds[row_numbers]
        return [
            (self.networks[1 + fold], rows[fold_of_row == fold])
            for fold in _distinct_folds(fold_of_row)
        ]

    def predict_validated_rows(self, selection: slice | Ints) -> tuple[RowSet, Floats]:
        """Return the selected rows and their predictions, without rows that were never validated.

        Those are the earliest rows under forward folds, whose predictions are NaN.
        """
        rows = self.rows[selection]
        outputs = self[selection]
        is_validated = ~np.isnan(outputs[:, 0])
        return rows[is_validated], outputs[is_validated]


def _distinct_folds(fold_of_row: Ints) -> list[int]:
    """Return the fold numbers that occur, ascending, without the -1 of rows that only train."""
    return np.unique(fold_of_row[fold_of_row >= 0]).tolist()
