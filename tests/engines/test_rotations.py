import numpy as np
import pytest
from support.oracle import EPS, relative_distance

from elmctl.engines.rotations import rotate_out


@pytest.mark.parametrize("rows", [[0], [5, 6, 70], [99], list(range(10, 60))], ids=str)
@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "zero entries"])
def test_the_factors_keep_their_product_and_their_shape(rows, sparse):
    random = np.random.default_rng(0)
    L = np.triu(random.standard_normal((100, 100)), 1) * (not sparse) + np.eye(100)
    L, D = np.asfortranarray(L), np.exp(random.standard_normal(100))
    order = [*np.delete(np.arange(100), rows), *rows]
    Q = (L * D @ L.T)[np.ix_(order, order)]

    D, U, V = rotate_out(L, D, np.array(rows))
    kept = L[: len(D), : len(D)]
    root = np.block([[kept * np.sqrt(D), U], [np.zeros(U.T.shape), V]])
    assert np.array_equal(root, np.triu(root))
    assert np.array_equal(kept.diagonal(), np.ones(len(D)))
    assert relative_distance(root @ root.T, Q) <= 100 * EPS


def test_the_papers_rotation_needs_a_square_root():
    """The claim of docs/algorithms.md."""
    (a, b), D = (0.7, -1.9), np.diag([2.0, 5.0])
    (d1, d2) = D.diagonal()
    psi, rho = np.array([[b * d2, a * d1], [-a * d2, b * d2]]), (b * d2) ** 2 + a * a * d1 * d2
    assert ([a, b] @ psi)[0] == pytest.approx(0, abs=1e-14)
    assert np.allclose((psi / rho) @ D @ (psi / rho).T, D / rho)
    assert np.allclose((psi / rho**0.5) @ D @ (psi / rho**0.5).T, D)
