"""The walk over a grid of settings."""

from math import log2
from types import SimpleNamespace

from elmctl.studies.rivals.grid import Axis, search_grid

AXES = [Axis("a", 2, -8, 8, start=0, is_scanned=True), Axis("b", 2, -8, 8, start=0)]


def search(errors):
    """Return the winning powers and all that were tried. `errors` maps powers to two errors."""
    tried = []

    def score(candidates):
        points = [(log2(each["a"]), log2(each["b"])) for each in candidates]
        tried.extend(points)
        pairs = [errors(*point) for point in points]
        return [SimpleNamespace(error=error, squared_error=square) for error, square in pairs]

    settings, _ = search_grid(AXES, score)
    return (log2(settings["a"]), log2(settings["b"])), tried


def test_it_follows_a_narrow_valley_and_tries_nothing_twice():
    best, tried = search(lambda a, b: (1 + 100 * (a + b) ** 2 + (b - 5) ** 2, 0))
    assert best == (-5, 5)
    assert len(set(tried)) == len(tried) < 40


def test_it_finds_a_dip_in_a_plateau_and_stays_inside_the_grid():
    best, _ = search(lambda a, b: (20 - b + abs(a - 7) if a > 5 else 50, 0))
    assert best == (7, 8)


def test_the_squared_error_decides_between_equal_error_rates():
    best, _ = search(lambda a, b: (0.1, 1 + abs(a - 1) + abs(b + 3)))
    assert best == (1, -3)
