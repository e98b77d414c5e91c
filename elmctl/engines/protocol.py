"""What every engine does, and the notation that they share.

Rows are samples, so H and W are the transposes of the paper's.

    H, Y      K x l, K x M      hidden outputs and targets, centred if there is an intercept
    R, Q      l x l             H'H + ridge I, and its inverse
    B, W      l x M             H'Y, and the output weights Q B
    P, F      l x b, b x b      H'Hn and Hn'Hn + ridge I, for b new nodes Hn
    E         b x M             Hn'Y - P'W: what the new nodes see of the residual
    C, J      b x b             the Schur complement F - P'Q P, and a triangle with J J' = inv(C)
    T, G      l x b, b x b      the blocks of Q that belong to the b nodes
    L, D      l x l, l          Q = L D L', with L unit upper triangular
    X         l x l             the upper triangular Cholesky factor: R = X'X
    U, V, S   l x b, b x b, b   the blocks of L and D that belong to the b nodes
"""

from typing import Protocol

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import NormalEquations, Removal


class GrowingEngine(Protocol):
    """Keeps W up to date with its `NormalEquations` while nodes are added.

    The caller changes the equations first and then tells the engine. A change may raise
    `NotPositiveDefinite`, after which only `refactor` may be called. W is replaced and never
    changed in place, so callers may keep it.
    """

    W: Floats

    def look_ahead(self) -> None:
        """A chance to do the O(l^2) work of all staged nodes in one wide product.

        An engine may do nothing. If it raises `NotPositiveDefinite`, it is as it was before.
        """

    def grow(self, count: int) -> None:
        """Take in the `count` nodes that the equations just admitted."""

    def inverse_diagonal(self) -> Floats:
        """diag(Q)."""


class Engine(GrowingEngine, Protocol):
    """What pruning, tuning, candidates, leave-one-out and repairs need besides."""

    def prune(self, removal: Removal) -> None:
        """Let go of the nodes that the equations just lost."""

    def refactor(self) -> None:
        """Rebuild all state from the equations."""

    def solve(self, right_side: Floats) -> Floats:
        """Q @ right_side."""

    def inverse_columns(self, positions: Ints) -> Floats:
        """Q[:, positions]."""


class TrainingRows(Protocol):
    """For the baselines alone: the other engines never see a row. All is centred and weighted."""

    def targets(self) -> Floats:
        """Y."""

    def newest_hidden(self) -> Floats:
        """Hn, of the nodes that the equations just admitted."""

    def fresh_equations(self) -> NormalEquations:
        """The equations of the current nodes, computed anew."""
