"""The engine that updates a Cholesky factor. `protocol.py` explains the letters."""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.equations import (
    NormalEquations,
    Removal,
    copy_upper,
    square_buffer,
    unit_columns,
)
from elmctl.engines.factor_order import FactorOrder, runs_of_kept_rows
from elmctl.engines.protocol import NO_REVISION

# A back substitution is bound by memory, and takes as long for one column as for this many.
SUBSTITUTION_COLUMNS = 6
# Pruning moves this many columns at a time, and makes as many at a time triangular again.
STRIP_COLUMNS = 128


class CholeskyEngine:
    """The textbook updates of the upper triangular X with X'X = R, at O(l^2 b) a step.

    This is the rival that the paper's engines have to beat. It takes fewer flops than `ldl`. But
    ranking nodes by saliency needs the inverse's diagonal, which costs it a whole factorisation's
    worth of work.
    """

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        # X is the leading corner of this buffer. Only the upper triangle is valid.
        self._buffer = square_buffer(equations.capacity)
        self._order = FactorOrder()
        # This is inv(X') B in the factor's order. One back substitution turns it into the weights.
        self._forward_solution = equations.B.copy()
        # The staged nodes of this revision of the equations have their columns ready beside X.
        self._prepared_revision = NO_REVISION
        # These are the staged nodes' columns of inv(X), once a small step has asked for them.
        self._staged_inverse_columns: Floats | None = None
        self.W = equations.B.copy()

    @property
    def _size(self) -> int:
        """The number of nodes in the factor, which lags behind the equations until an update."""
        return len(self._forward_solution)

    @property
    def _factor(self) -> Floats:
        """A view of the upper triangular Cholesky factor X of the current nodes."""
        size = self._size
        return self._buffer[:size, :size]

    def look_ahead(self) -> None:
        """Compute the factor's columns for all staged nodes at once, for `grow` to use in parts."""
        self._prepare_columns(self._equations.staged_R)
        self._prepared_revision = self._equations.revision

    def grow(self, count: int) -> None:
        """Extend the Cholesky factor X by the `count` nodes just admitted, and update the weights.

        The forward solution inv(X') B only gains rows. The weights are inv(X) times it, which
        usually takes a back substitution.
        """
        equations = self._equations
        l = self._size
        is_prepared = self._prepared_revision == equations.revision
        if not is_prepared:
            if l == 0:
                # There is nothing to update, and a fresh factorisation works in place.
                self.refactor()
                return
            self._prepare_columns(equations.R)
        new_columns = self._buffer[: l + count, l : l + count]
        new_rows = np.asfortranarray(equations.B[l:] - new_columns[:l].T @ self._forward_solution)
        blas.triangular_solve(new_columns[l:], new_rows, transpose=True)
        self._forward_solution = np.vstack([self._forward_solution, new_rows])
        self._order.append(count)

        outputs = new_rows.shape[1]
        if is_prepared and count < max(SUBSTITUTION_COLUMNS, outputs):
            # For so few nodes, it is cheaper to add their part of the product to the old weights.
            W = self._order.to_equations(self._newest_inverse_columns(count) @ new_rows)
            W[:l] += self.W
            self.W = W
        else:
            self._solve_for_weights()

    def _prepare_columns(self, R: Floats) -> None:
        """Write the Cholesky factor's columns for the new nodes of the enlarged matrix `R`.

        They go into the buffer beside the factor X, which will become [[X, Z], [0, chol(F - Z'Z)]].
        Here Z = inv(X') P, and P and F are the new columns of `R` above and in its corner. The
        first of these columns also serve a step that adds only the first of the nodes.
        """
        l = self._size
        Z = self.half_solve(R[:l, l:])
        corner = np.asfortranarray(R[l:, l:] - Z.T @ Z)
        blas.cholesky(corner)
        self._buffer[:l, l : len(R)] = Z
        self._buffer[l : len(R), l : len(R)] = corner
        self._staged_inverse_columns = None

    def _newest_inverse_columns(self, count: int) -> Floats:
        """Return the last `count` columns of the inverse of the Cholesky factor.

        The first call after a look-ahead solves for the columns of all nodes that are still staged
        too, so that a series of small steps shares one wide triangular solve.
        """
        size = self._size
        staged_size = len(self._equations.staged_R)
        still_staged = staged_size - size
        if self._staged_inverse_columns is None:
            # These are the identity's columns from the first of the newest nodes on.
            columns = np.eye(staged_size, still_staged + count, count - size, order="F")
            blas.triangular_solve(self._buffer[:staged_size, :staged_size], columns)
            self._staged_inverse_columns = columns
        stop = self._staged_inverse_columns.shape[1] - still_staged
        return self._staged_inverse_columns[:size, stop - count : stop]

    def prune(self, removal: Removal) -> None:
        """Take the removed nodes out of the Cholesky factor, and solve for the new weights.

        Without their columns, the factor is a triangle of the kept rows plus the removed rows.
        Householder reflections fold those rows into the triangle, a strip of columns at a time. The
        forward solution gets the same reflections.
        """
        self._forward_solution, _ = self._fold_out(
            self._order.remove(removal), self._forward_solution
        )
        self._solve_for_weights()

    def look_ahead_to_prune(self, positions: Ints, count: int) -> None:
        """Move the nodes of several pruning steps to the end of the factor, the first to go last.

        One sweep of reflections then serves all those steps, each of which only cuts the last rows
        and columns off the triangle.
        """
        rows = self._order.rows_to_move(positions, count)
        b = len(rows)
        if b == 0:
            return
        l = self._size
        moved_columns = np.where(np.arange(l)[:, None] <= rows, self._factor[:, rows], 0.0)
        right_sides = np.hstack([moved_columns, self._forward_solution])
        above, below = self._fold_out(np.sort(rows), right_sides)
        right_sides = np.vstack([above, blas.qr_triangle(below)])
        self._buffer[:l, l - b : l] = right_sides[:, :b]
        self._forward_solution = right_sides[:, b:]
        self._order.move_to_end(rows)
        self._prepared_revision = NO_REVISION

    def _fold_out(self, removed: Ints, right_sides: Floats) -> tuple[Floats, Floats]:
        """Take these ascending rows and columns out of the factor, and restore its triangle.

        The (nodes, columns) `right_sides` get the same reflections. Return their kept rows, and
        their removed ones.
        """
        kept = np.delete(np.arange(self._size), removed)
        removed_rows = self._close_gaps(removed, kept)
        forward = np.asfortranarray(right_sides[kept])
        removed_forward = np.asfortranarray(right_sides[removed])
        X = self._buffer[: len(kept), : len(kept)]
        for start in range(removed[0], len(kept), STRIP_COLUMNS):
            stop = min(start + STRIP_COLUMNS, len(kept))
            # The removed rows after these are zero in the strip's columns.
            active = np.searchsorted(removed, kept[stop - 1])
            # `fold_rows` overwrites this part of the removed rows with the reflectors.
            reflectors = removed_rows[:active, start:stop]
            factors = blas.fold_rows(X[start:stop, start:stop], reflectors)
            blas.apply_fold(reflectors, factors, X[start:stop, stop:], removed_rows[:active, stop:])
            blas.apply_fold(reflectors, factors, forward[start:stop], removed_forward[:active])
        return forward, removed_forward

    def _close_gaps(self, removed: Ints, kept: Ints) -> Floats:
        """Move the factor's `kept` rows and columns into its leading corner, in place and in order.

        Returns
        -------
        removed_rows
            (removed, kept) What the `removed` rows held in the kept columns, with zeros for the
            entries that lay below the diagonal.
        """
        X = self._factor
        runs = runs_of_kept_rows(removed, len(X))
        is_above_diagonal = removed[:, None] < kept
        removed_rows = np.asfortranarray(np.where(is_above_diagonal, X[np.ix_(removed, kept)], 0.0))
        # The columns before the first removed one are already in place.
        for start in range(removed[0], len(kept), STRIP_COLUMNS):
            columns = kept[start : start + STRIP_COLUMNS]
            strip = X.T[columns, : columns[-1] + 1].T
            runs_in_strip = runs[: 1 + np.searchsorted(removed, columns[-1])]
            for low, high, shift in runs_in_strip:
                run = strip[low:high]
                X[low - shift : low - shift + len(run), start : start + len(columns)] = run
        return removed_rows

    def refactor(self) -> None:
        """Compute the Cholesky factor and the weights afresh from the normal equations."""
        self._prepared_revision = NO_REVISION
        self._forward_solution = np.array(self._equations.B, order="F")
        self._order = FactorOrder(self._equations.size)
        copy_upper(self._equations.R, self._factor)
        blas.cholesky(self._factor)
        blas.triangular_solve(self._factor, self._forward_solution, transpose=True)
        self._solve_for_weights()

    def solve(self, right_side: Floats) -> Floats:
        """Solve the normal equations for another right side, by forward and back substitution."""
        return self._back_substitute(self.half_solve(right_side))

    def half_solve(self, right_side: Floats) -> Floats:
        """Return inv(X') right_side, whose rows are in the factor's order."""
        Z = self._order.to_factor(right_side)
        blas.triangular_solve(self._factor, Z, transpose=True)
        return Z

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of the inverse of the normal equations' matrix, in O(l^3)."""
        return self._order.to_equations(blas.cholesky_inverse_diagonal(self._factor))

    def inverse_columns(self, positions: Ints) -> Floats:
        """Return these columns of the inverse matrix, by solving for columns of the identity."""
        return self.solve(unit_columns(self._size, positions))

    def _solve_for_weights(self) -> None:
        """Set the output weights by a back substitution on a copy of the kept forward solution."""
        self.W = self._back_substitute(self._forward_solution.copy(order="F"))

    def _back_substitute(self, Z: Floats) -> Floats:
        """Return inv(X) Z for the Cholesky factor X, with its rows in the equations' order.

        `Z` is in the factor's order, and is overwritten.
        """
        blas.triangular_solve(self._factor, Z)
        return self._order.to_equations(Z)
