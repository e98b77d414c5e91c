"""Forward selection: choosing the best of the nodes drawn. Only training rows have a say."""

import numpy as np

from elmctl.arrays import Ints
from elmctl.engines import blas
from elmctl.fitting.fit import Fit

DEPENDENT = 1e-12  # below this share of its energy, what is new in a node is rounding


def best_candidates(fit: Fit, candidates: Ints, count: int) -> Ints:
    """The ids, in order, of the candidates that lower the penalised loss most.

    Adding candidate j lowers the penalised loss by exactly |E[j]|^2 / C[j, j]. Pivoting on the
    Schur complement C keeps that true after each pick.
    """
    equations, engine = fit.system.equations, fit.engine
    cross, targets, _ = fit.system.products_with(candidates)
    P, F = cross[: equations.size], cross[equations.size :]
    Z = engine.solve(P)
    # In this form an error in Z enters C only squared.
    C = F - P.T @ Z - Z.T @ (P - blas.symmetric_product(equations.R, Z))
    C[np.diag_indices_from(C)] += equations.ridge
    E = targets - P.T @ engine.W

    diagonal, floor = C.diagonal().copy(), DEPENDENT * F.diagonal()
    picked: list[int] = []
    factor = np.zeros((len(C), count), order="F")
    for number in range(count):
        gain = np.where(diagonal > floor, np.einsum("ij,ij->i", E, E) / diagonal, -1.0)
        gain[picked] = -2.0
        picked.append(best := int(gain.argmax()))
        if gain[best] >= 0:
            pivot = np.sqrt(diagonal[best])
            factor[:, number] = (C[:, best] - factor[:, :number] @ factor[best, :number]) / pivot
            E = E - np.outer(factor[:, number], E[best] / pivot)
            diagonal -= factor[:, number] ** 2
    return candidates[np.sort(picked)]
