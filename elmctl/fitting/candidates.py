"""Forward selection: choosing the best among candidate nodes, by the training rows alone."""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.protocol import Shortcuts
from elmctl.fitting.fit import Fit

# A candidate is linearly dependent on the model's nodes if they leave less than this share of its
# sum of squares unexplained. Such a remainder is only rounding error.
DEPENDENCE_THRESHOLD = 1e-12
# Real gains are never negative. These rank dependent candidates next, and picked candidates last.
DEPENDENT_GAIN = -1.0
PICKED_GAIN = -2.0


def best_candidates(fit: Fit, candidates: Ints, count: int) -> Ints:
    """Choose the `count` candidate nodes that lower the fit's penalised training loss most.

    The choice is greedy. Adding candidate j lowers the loss by exactly
    `|residual_products[j]|^2 / schur[j, j]`, its gain. After each pick, one step of a pivoted
    Cholesky factorisation of `schur` takes the picked node's part out of the other candidates, so
    that their gains stay exact.

    Parameters
    ----------
    fit
        The model that is to grow. It is not changed.
    candidates
        The ids of newly drawn nodes, whose cross-products must already be computed.
    count
        How many candidates to choose.

    Returns
    -------
    ids
        The chosen ids, in the order that they have in `candidates`.
    """
    schur, residual_products, sums_of_squares = _unexplained_products(fit, candidates)
    diagonal = schur.diagonal().copy()
    min_diagonal = DEPENDENCE_THRESHOLD * sums_of_squares
    factor = np.zeros((len(schur), count), order="F")
    picked: list[int] = []
    for pick in range(count):
        gains = np.einsum("ij,ij->i", residual_products, residual_products) / diagonal
        gains = np.where(diagonal > min_diagonal, gains, DEPENDENT_GAIN)
        gains[picked] = PICKED_GAIN
        best = int(gains.argmax())
        picked.append(best)
        if gains[best] >= 0:
            pivot = np.sqrt(diagonal[best])
            factor[:, pick] = (schur[:, best] - factor[:, :pick] @ factor[best, :pick]) / pivot
            residual_products = residual_products - np.outer(
                factor[:, pick], residual_products[best] / pivot
            )
            diagonal -= factor[:, pick] ** 2
    return candidates[np.sort(picked)]


def _unexplained_products(fit: Fit, candidates: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the candidates' cross-products, less what the fit's current nodes explain of them.

    Returns
    -------
    schur
        (candidates, candidates) The Schur complement of the current nodes in the enlarged normal
        equations, with the ridge on its diagonal.
    residual_products
        (candidates, outputs) The products of the candidates' outputs with the fit's residuals.
    sums_of_squares
        (candidates,) The sum of squares of each candidate's outputs, with nothing taken off.
    """
    equations = fit.system.equations
    products = fit.system.centred_products(candidates)
    with_current = products.cross[: equations.size]
    among_candidates = products.cross[equations.size :]

    if isinstance(fit.engine, Shortcuts):
        halfway = fit.engine.half_solve(with_current)
        schur = among_candidates - halfway.T @ halfway
    else:
        # These are the coefficients of a ridge regression of each candidate on the current nodes.
        coefficients = fit.engine.solve(with_current)
        # The last term is zero in exact arithmetic. With it, an error in the coefficients enters
        # the result only squared.
        schur = (
            among_candidates
            - with_current.T @ coefficients
            - coefficients.T @ (with_current - blas.symmetric_product(equations.R, coefficients))
        )
    schur[np.diag_indices_from(schur)] += equations.ridge
    residual_products = products.targets - with_current.T @ fit.engine.W
    return schur, residual_products, among_candidates.diagonal()
