"""Estimates of each engine's floating-point operations in one step, for `elmctl compare`.

They count the leading terms of the engine's formulas. Removed nodes are taken to be spread evenly
over a factor, and repairs are left out.
"""

from typing import NamedTuple


class StepSize(NamedTuple):
    """The sizes that determine the cost of one step of one fit.

    Attributes
    ----------
    before
        The number of nodes before the step, or 0 if the step solves afresh.
    after
        The number of nodes after the step.
    rows
        The number of training rows.
    outputs
        The number of outputs of the model.
    """

    before: int
    after: int
    rows: int
    outputs: int

    @property
    def triangular_flops(self) -> float:
        """The flops of one product with a triangular factor for each node added or removed.

        At l nodes such a product takes l^2 flops. This is the integral of l^2 over the sizes that
        the step passes through, which is about l^2 b for a small step of b nodes.
        """
        return abs(self.after**3 - self.before**3) / 3

    @property
    def prunes(self) -> bool:
        return self.after < self.before

    @property
    def substitution_flops(self) -> int:
        """The flops of one triangular solve for the weights of all outputs, after the step."""
        return self.after**2 * self.outputs


def ldl(step: StepSize) -> float:
    """Estimate the flops of one step of the `ldl` engine.

    Growing takes two triangular products, and pruning takes as much in Givens rotations.
    """
    return 2 * step.triangular_flops


def inverse(step: StepSize) -> float:
    """Estimate the flops of one step of the `inverse` engine.

    A fresh inversion takes l^3. Pruning takes one symmetric update, which costs as much as a
    triangular product. Growing adds three full products, two of them for iterative refinement, and
    each of those costs twice as much.
    """
    if step.before == 0:
        return 3 * step.triangular_flops
    if step.prunes:
        return step.triangular_flops
    return 7 * step.triangular_flops


def cholesky(step: StepSize) -> float:
    """Estimate the flops of one step of the `cholesky` engine.

    Pruning reflects the columns to the right of each removed node, and growing takes one triangular
    solve. The weights then take a back substitution, or for a few new nodes a cheaper correction.
    """
    if step.prunes:
        return 2 / 3 * step.triangular_flops + step.substitution_flops
    return step.triangular_flops + min(step.substitution_flops, step.triangular_flops)


def direct(step: StepSize) -> float:
    """Estimate the flops of a fresh Cholesky factorisation and its two triangular solves."""
    return step.after**3 / 3 + 2 * step.substitution_flops


def svd(step: StepSize) -> float:
    """Estimate the flops of one step of the `svd` engine, for nodes of full rank.

    Growing takes its share of a QR factorisation and a triangular inversion, which together cost
    five Cholesky factorisations. Pruning repeats both. The weights take a back substitution.
    """
    factorised = step.after**3 / 3 if step.prunes else step.triangular_flops
    return 5 * factorised + step.substitution_flops


def refit(step: StepSize) -> float:
    """Estimate the flops of computing H'H and H'Y from all rows, and then solving afresh."""
    return step.rows * step.after * (step.after + 2 * step.outputs) + direct(step)


def pinv(step: StepSize) -> float:
    """Estimate the flops of one step of the `pinv` engine.

    Three products over all rows extend the pseudo-inverse, and a fourth gives the weights.
    """
    flops_per_row = 3 * (step.after**2 - step.before**2) + 2 * step.after * step.outputs
    return step.rows * flops_per_row


def frozen(step: StepSize) -> float:
    """Estimate the flops of the `frozen` engine: a product with the earlier weights per node."""
    return (step.after**2 - step.before**2) * step.outputs
