"""The contract that every exact engine must meet, without repairs by the safeguards."""

import numpy as np
import pytest
from support import EXACT_ENGINES
from support.oracle import Ridge, relative_distance

from elmctl.engines import ENGINES, blas
from elmctl.engines.equations import NormalEquations, Removal
from elmctl.engines.spectrum import Spectrum

every_engine = pytest.mark.parametrize("name", EXACT_ENGINES)


class Driver:
    """Grows and prunes one engine on a random problem, and compares it with an SVD solve."""

    def __init__(self, name, nodes, outputs=2, ridge=0.1, rows=150, safeguards=True, seed=0):
        random = np.random.default_rng(seed)
        X = random.standard_normal((rows, 4))
        self.H = np.tanh(X @ random.standard_normal((4, nodes)) / 2 + random.standard_normal(nodes))
        self.Y = np.sin(X @ random.standard_normal((4, outputs)))
        self.equations = NormalEquations(min(nodes, 400), outputs, ridge)
        self.engine = ENGINES[name].build(self.equations, None, safeguards)
        self.ids = np.arange(0)
        self.drawn = 0
        self.tolerance = 0.0

    def stage(self, count):
        new = self.H[:, self.drawn : self.drawn + count]
        self.equations.stage(np.hstack([self.H[:, self.ids], new]).T @ new, new.T @ self.Y)

    def admit(self, count):
        self.ids = np.append(self.ids, np.arange(self.drawn, self.drawn + count))
        self.drawn += count
        self.equations.admit(count)
        self.engine.grow(count)

    def grow(self, count):
        self.stage(count)
        self.admit(count)

    def prune(self, positions):
        removal = Removal.from_positions(np.array(positions), len(self.ids))
        self.ids = self.ids[removal.kept]
        self.equations.remove(removal)
        self.engine.prune(removal)

    def error(self):
        exact = Ridge(self.H[:, self.ids], self.Y, self.equations.ridge, intercept=False)
        # The tolerance never shrinks, because a larger model's rounding outlasts its pruning.
        self.tolerance = max(self.tolerance, exact.tolerance)
        return relative_distance(self.engine.W, exact.W)

    def assert_exact(self):
        assert self.error() <= self.tolerance

    def inverse(self):
        H = self.H[:, self.ids]
        return np.linalg.inv(H.T @ H + self.equations.ridge * np.eye(len(self.ids)))


@every_engine
@pytest.mark.parametrize("outputs", [1, 3])
@pytest.mark.parametrize("block", [1, 7, 70])
def test_growth_matches_svd(name, outputs, block):
    driver = Driver(name, 70, outputs)
    for _ in range(70 // block):
        driver.grow(block)
        driver.assert_exact()


@every_engine
@pytest.mark.parametrize(
    "positions",
    [
        [0],
        [139],
        [138],
        [0, 139],
        [31, 32, 33],
        range(100, 140),
        range(0, 140, 2),
        range(64),
        range(1, 140),
        range(139),
    ],
    ids=str,
)
def test_any_set_of_nodes_can_go(name, positions):
    driver = Driver(name, 150)
    driver.grow(140)
    driver.assert_exact()
    driver.prune(list(positions))
    driver.assert_exact()
    driver.grow(10)
    driver.assert_exact()


@every_engine
@pytest.mark.parametrize("seed", range(3))
def test_a_long_random_schedule_stays_exact(name, seed):
    random = np.random.default_rng(seed)
    driver = Driver(name, 3000, seed=seed)
    for step in range(400):
        count = int(random.choice([1, 1, 2, 5, 20]))
        size = len(driver.ids)
        if size <= count or random.uniform(0, 150) > size:
            driver.grow(count)
        else:
            driver.prune(random.choice(size, count, replace=False))
        if step % 10 == 9:
            driver.assert_exact()


@every_engine
@pytest.mark.parametrize("refactored", [False, True])
def test_access_to_the_inverse(name, refactored):
    driver = Driver(name, 160)
    driver.grow(150)
    driver.prune([3, 50, 51])
    if refactored:
        driver.engine.refactor()
        driver.prune([0, 70])
    driver.grow(10)
    driver.assert_exact()
    Q = driver.inverse()
    engine = driver.engine
    positions = np.array([150, 3, 0])
    assert relative_distance(engine.inverse_diagonal(), Q.diagonal()) <= driver.tolerance
    assert relative_distance(engine.inverse_columns(positions), Q[:, positions]) <= driver.tolerance
    assert relative_distance(engine.solve(np.eye(len(Q))), Q) <= driver.tolerance


@every_engine
@pytest.mark.parametrize("interruption", ["prune", "refactor", "other nodes"])
def test_looking_ahead_changes_no_result(name, interruption):
    driver = Driver(name, 120)
    driver.grow(30)
    driver.stage(60)
    driver.engine.look_ahead()
    for count in (1, 20, 2, 7):
        driver.admit(count)
        driver.assert_exact()
        assert (
            relative_distance(driver.engine.solve(np.eye(len(driver.ids))), driver.inverse())
            <= driver.tolerance
        )
    if interruption == "refactor":
        driver.engine.refactor()
        driver.admit(5)
    else:
        if interruption == "prune":
            driver.prune([4])
        driver.drawn += 40
        driver.grow(5)
    driver.assert_exact()


@every_engine
def test_earlier_weights_are_not_overwritten(name):
    driver = Driver(name, 20)
    driver.grow(10)
    kept = driver.engine.W
    copy = kept.copy()
    driver.grow(10)
    driver.prune([2])
    assert np.array_equal(kept, copy)


@every_engine
def test_a_dead_node_without_ridge_is_a_breakdown(name):
    driver = Driver(name, 6, ridge=0.0)
    driver.H[:, 4] = 0.0
    driver.grow(3)
    with pytest.raises(blas.NotPositiveDefinite):
        driver.grow(3)


@pytest.mark.parametrize("name", ["ldl", "inverse", "cholesky"])
def test_updates_never_factorise_the_whole_matrix(name, monkeypatch):
    driver = Driver(name, 110)
    orders = []
    cholesky = blas.cholesky
    driver.grow(100)
    monkeypatch.setattr(blas, "cholesky", lambda A: (orders.append(len(A)), cholesky(A)))
    driver.prune([1, 40, 80])
    driver.grow(5)
    assert max(orders) == 5


def test_refinement_is_what_keeps_the_inverse_update_accurate():
    errors = {}
    for safeguards in (True, False):
        driver = Driver("inverse", 300, ridge=1e-3, rows=1500, safeguards=safeguards)
        for _ in range(15):
            driver.grow(20)
        errors[safeguards] = driver.error()
    assert errors[False] > 100 * errors[True]


@pytest.mark.parametrize("nodes", [1, 2, 90])
def test_one_decomposition_gives_every_ridge(nodes):
    driver = Driver("direct", nodes)
    ridges = np.array([1e-4, 1.0, 1e3])
    driver.grow(nodes)
    spectrum = Spectrum(driver.equations)
    values, vectors = spectrum.eigenpairs()
    for ridge, W in zip(ridges, spectrum.weights(ridges), strict=True):
        exact = Ridge(driver.H, driver.Y, ridge, intercept=False)
        assert relative_distance(W, exact.W) <= exact.tolerance
        assert (
            relative_distance(vectors / (values + ridge) @ vectors.T @ driver.equations.B, exact.W)
            <= exact.tolerance
        )


def test_blas_refuses_what_would_read_out_of_bounds():
    with pytest.raises(ValueError, match="shapes"):
        blas.symmetric_product(np.eye(3, order="F"), np.ones((4, 2)))
    with pytest.raises(ValueError, match="contiguous"):
        blas.cholesky(np.eye(6, order="F")[::2, ::2])


@pytest.mark.parametrize("name", ["ldl", "cholesky"])
@pytest.mark.parametrize("count", [1, 7, 40])
def test_looking_ahead_to_prune_changes_no_result_even_if_other_steps_follow(name, count):
    driver = Driver(name, 140)
    driver.grow(130)
    leaving = np.random.default_rng(1).permutation(130)
    for step in range(3):
        positions = np.argsort(driver.ids)[np.searchsorted(np.sort(driver.ids), leaving)]
        driver.engine.look_ahead_to_prune(positions, count)
        inverse = driver.inverse()
        halfway = driver.engine.half_solve(np.eye(len(inverse)))
        assert relative_distance(halfway.T @ halfway, inverse) < 1e-10
        # The last step takes other nodes than were foreseen.
        driver.prune(positions[:count] if step < 2 else positions[-count:])
        driver.assert_exact()
        leaving = leaving[count:]
    driver.grow(10)
    driver.assert_exact()
