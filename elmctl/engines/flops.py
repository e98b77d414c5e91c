"""Each engine's floating-point operations in one step, by the leading terms of its formulas.

Removed nodes are taken to be spread evenly over a factor, and repairs are left out.
"""

from typing import NamedTuple


class Update(NamedTuple):
    before: int  # nodes; 0 for a fresh solve
    after: int
    rows: int
    outputs: int

    @property
    def swept(self) -> float:
        """The sum of l^2 over the sizes that it passes: l^2 b for a small step."""
        return abs(self.after**3 - self.before**3) / 3

    @property
    def prunes(self) -> bool:
        return self.after < self.before

    @property
    def substitution(self) -> int:
        return self.after**2 * self.outputs


def ldl(update: Update) -> float:
    """Two triangular products to grow, and as much in Givens rotations to prune."""
    return 2 * update.swept


def inverse(update: Update) -> float:
    """A symmetric update; to grow, three products besides, two of which are the refinement."""
    if not update.before:
        return 3 * update.swept
    return update.swept if update.prunes else 7 * update.swept


def cholesky(update: Update) -> float:
    """A triangular solve to grow; reflections of the columns right of each node to prune."""
    if update.prunes:
        return 2 / 3 * update.swept + update.substitution
    return update.swept + min(update.substitution, update.swept)


def direct(update: Update) -> float:
    return update.after**3 / 3 + 2 * update.substitution


def refit(update: Update) -> float:
    return update.rows * update.after * (update.after + 2 * update.outputs) + direct(update)


def pinv(update: Update) -> float:
    products = 3 * (update.after**2 - update.before**2) + 2 * update.after * update.outputs
    return update.rows * products


def frozen(update: Update) -> float:
    return (update.after**2 - update.before**2) * update.outputs
