"""What every engine does, and the notation that the engines share.

The letters follow Zhu's paper (see docs/algorithms.md). Rows are samples here, so H and W are the
transposes of the paper's. A prime means a transpose.

    K, M                        the numbers of training rows and of outputs
    l, b                        the numbers of current nodes, and of nodes that a step changes
    r, k                        the nodes that a pruning step removes, and those that it keeps
    H, Y      K x l, K x M      hidden outputs and targets, centred if there is an intercept
    Hn        K x b             the hidden outputs of the new nodes
    R, Q      l x l             H'H + ridge I, and its inverse
    B, W      l x M             H'Y, and the output weights Q B
    P, F      l x b, b x b      H'Hn and Hn'Hn + ridge I
    E         b x M             Hn'Y - P'W: the products of the new nodes with the residuals
    C, J      b x b             the Schur complement F - P'Q P, and a triangle with J J' = inv(C)
    T, G      l x b, b x b      the blocks of Q that belong to the b nodes
    N         (l + b) x b       the factor of a step's change of Q, which is N N' or -N N'
    L, D      l x l, l          Q = L D L', with L unit upper triangular and D diagonal
    U, V, S   l x b, b x b, b   the blocks of L and D that belong to the b nodes
    X         l x l             the upper triangular Cholesky factor: R = X'X
    A         l x K             the regularised pseudo-inverse Q H'
    Z                           an intermediate result, which each function defines

`blas.py` and `routines.py` are general linear algebra, where a letter is just a matrix.
"""

from typing import Protocol, runtime_checkable

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import NormalEquations, Removal

# An engine that has no work done ahead records this in place of a revision of its equations.
NO_REVISION = -1


class Solver(Protocol):
    """A solver that keeps the output weights up to date while nodes are added to its equations.

    The caller changes the `NormalEquations` first, and then tells the engine. A change may raise
    `NotPositiveDefinite`, after which only `refactor` may be called.

    Attributes
    ----------
    W
        (nodes, outputs) The output weights, in the order of the equations. The array is replaced
        and never changed in place, so callers may keep it.
    """

    W: Floats

    def look_ahead(self) -> None:
        """Do the O(l^2) work for all staged nodes in one wide product, for later steps to share.

        An engine may do nothing. If it raises `NotPositiveDefinite`, it is as it was before.
        """

    def grow(self, count: int) -> None:
        """Update the weights for the `count` nodes that the equations have just admitted."""


class GrowingEngine(Solver, Protocol):
    """A solver of the normal equations, whose conditioning the safeguards can judge."""

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of Q, the inverse of the matrix of the normal equations."""


class Engine(GrowingEngine, Protocol):
    """A solver that also serves pruning, tuning, candidates, leave-one-out errors and repairs."""

    def prune(self, removal: Removal) -> None:
        """Update the weights for the nodes that the equations have just lost."""

    def refactor(self) -> None:
        """Compute the weights and all other state afresh from the normal equations."""

    def solve(self, right_side: Floats) -> Floats:
        """Return Q @ right_side, which solves the normal equations for another right side."""

    def inverse_columns(self, positions: Ints) -> Floats:
        """Return the columns at `positions` of Q, the inverse of the normal equations' matrix."""


@runtime_checkable
class Shortcuts(Protocol):
    """What an engine may offer besides, to make candidates and pruning quicker. None need to."""

    def half_solve(self, right_side: Floats) -> Floats:
        """Return a Z with Z'Z = right_side' Q right_side, in half the work of `solve`."""

    def look_ahead_to_prune(self, positions: Ints, count: int) -> None:
        """Prepare for steps that will each remove `count` of these nodes, in this order.

        The weights and the inverse stay as they are, so the steps need not follow.
        """


class FactoredRows(Protocol):
    """A few rows that stand for the training rows in any least-squares problem, for `svd`."""

    @property
    def count(self) -> int:
        """The number of training rows K."""

    def factored(self) -> tuple[Floats, Floats]:
        """Return H and Y after one orthogonal transformation of their rows, without zero rows.

        H has a column for each current node, and then one for each staged node.
        """


class BaselineRows(FactoredRows, Protocol):
    """The training rows, for the baselines `refit` and `pinv`. No other engine sees a row.

    All values are centred if there is an intercept, and multiplied by the root of the row's weight.
    """

    def targets(self) -> Floats:
        """Return the (rows, outputs) training targets Y."""

    def newest_hidden(self) -> Floats:
        """Return the hidden outputs Hn of the nodes that the equations have just admitted."""

    def fresh_equations(self) -> NormalEquations:
        """Return the normal equations of the current nodes, computed anew from the rows."""
