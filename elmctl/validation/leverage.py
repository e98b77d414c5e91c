"""Keeps each row's leverage up to date as nodes come and go, for leave-one-out.

A row's leverage is `hidden @ inverse @ hidden`, where `hidden` holds its centred hidden outputs
and `inverse` is the inverse of the normal matrix (the nodes' cross-products plus the ridge). A step
adds or subtracts a low-rank term `factor @ factor.T` to that inverse, and so changes the leverage
by the squared length of `hidden @ factor`.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.spectrum import Spectrum
from elmctl.fitting.fit import Fit
from elmctl.rows.partition import LeverageFormula


@dataclass(frozen=True, eq=False)
class InverseChange:
    """A step's effect on the inverse of the normal matrix, which gains `sign * factor @ factor.T`.

    Attributes
    ----------
    slots
        For each row of `factor`, the column of its node in the hidden outputs.
    factor
        A matrix of shape (nodes, rank).
    offsets
        The means of the hidden outputs times `factor`. Subtracting it centres the hidden outputs.
    sign
        +1 for nodes that are added, and -1 for nodes that are removed.
    is_whole_inverse
        Whether `factor @ factor.T` is the entire inverse, which replaces the previous one.
    """

    slots: Ints
    factor: Floats
    offsets: Floats
    sign: float
    is_whole_inverse: bool = False

    @property
    def rank(self) -> int:
        """The number of columns of `factor`."""
        return self.factor.shape[1]


def whole_inverse(fit: Fit) -> InverseChange:
    """Factor the whole inverse of the fit's normal matrix, to compute leverages from scratch."""
    system = fit.system
    factor = blas.inverse_root(system.equations.R)
    return InverseChange(system.slots, factor, system.means @ factor, 1.0, is_whole_inverse=True)


def inverse_contribution(fit: Fit, positions: Ints, sign: float) -> InverseChange:
    """Return what some of a fit's nodes contribute to the inverse of its normal matrix.

    The inverse with these nodes exceeds the inverse without them (padded with zeros) by
    `columns @ inv(block) @ columns.T`. Here `columns` are the nodes' columns of the inverse, and
    `block` is the square part of those columns in the nodes' rows.

    Parameters
    ----------
    fit
        A fit that holds the nodes.
    positions
        The places of the nodes in the fit's equations.
    sign
        +1 if the nodes have just been added, or -1 if they are about to be removed.

    Raises
    ------
    NotPositiveDefinite
        If rounding has left `block` without a Cholesky factor.
    """
    columns = fit.engine.inverse_columns(positions)
    factor = columns @ blas.inverse_root(columns[positions])
    return InverseChange(fit.system.slots, factor, fit.system.means @ factor, sign)


def leverage_by_step(changes: list[InverseChange], fit: Fit) -> LeverageFormula:
    """Return the matrices from which each row's leverage after each step can be computed.

    Scoring projects a row's hidden outputs onto the factors of all changes, side by side, and
    squares the results. A step's leverage is the signed sum of the squares up to that step, added
    to the leverage that was kept from earlier steps, unless the first change is a whole inverse.

    Parameters
    ----------
    changes
        How each of several consecutive steps changed the inverse of the normal matrix. Only the
        first may be a whole inverse.
    fit
        The fit that made the steps.
    """
    column_edges = np.cumsum([0, *(change.rank for change in changes)])
    column_count = column_edges[-1]
    slot_count = 1 + max(int(change.slots.max()) for change in changes)
    directions = np.zeros((slot_count, column_count))
    signs = np.zeros((column_count, len(changes)))
    for step, change in enumerate(changes):
        columns = slice(column_edges[step], column_edges[step + 1])
        directions[change.slots, columns] = change.factor
        signs[columns, step:] = change.sign  # A change holds for its step and all later ones.
    offsets = np.concatenate([change.offsets for change in changes])
    return LeverageFormula(
        directions,
        offsets,
        signs,
        fit.system.split.intercept_leverage,
        cumulative=not changes[0].is_whole_inverse,
        keep=True,
        # Without the hidden outputs of all rows in memory, there may be no room for these either.
        returns_rows=fit.system.pool.rows.keeps_hidden_outputs(fit.system.split.training[0]),
    )


def leverage_by_ridge(fit: Fit, spectrum: Spectrum, ridges: Floats) -> LeverageFormula:
    """Return the matrices from which each row's leverage at each ridge can be computed.

    Scoring projects a row's centred hidden outputs onto the eigenvectors of the fit's
    cross-products, which `spectrum` provides. The leverage is the sum of the squared projections,
    each divided by its eigenvalue plus the ridge. These trial leverages are not kept.
    """
    system = fit.system
    eigenvalues, eigenvectors = spectrum.eigenpairs()
    slot_count = 1 + int(system.slots.max())
    directions = np.zeros((slot_count, len(eigenvalues)))
    directions[system.slots] = eigenvectors
    inverse_eigenvalues = 1 / (eigenvalues[:, None] + ridges)  # (nodes, ridges)
    return LeverageFormula(
        directions,
        system.means @ eigenvectors,
        inverse_eigenvalues,
        system.split.intercept_leverage,
        cumulative=False,
        keep=False,
    )
