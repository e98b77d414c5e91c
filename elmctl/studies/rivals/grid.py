"""A grid of settings, and a search that finds its best point without trying most of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from elmctl.rows.losses import Score

# A value for each axis of a grid, by the axis' name.
Settings = dict[str, float]
# A position along each axis of a grid.
Point = tuple[int, ...]

# The search ends with a move that lowers the error by less than this share. Errors often keep
# creeping down towards the settings that take longest to fit.
MIN_GAIN = 0.005


@dataclass(frozen=True)
class Axis:
    """The values of one setting: the whole powers of `base` from `lowest` to `highest`.

    The search begins at the power `start`. If the axis `is_scanned`, it also tries every second
    value first, so that it does not get stuck on a plateau far from the best.
    """

    name: str
    base: int
    lowest: int
    highest: int
    start: int
    is_scanned: bool = False

    def __contains__(self, power: int) -> bool:
        return self.lowest <= power <= self.highest

    def value(self, power: int) -> float:
        return float(self.base) ** power

    @property
    def starting_powers(self) -> list[int]:
        if not self.is_scanned:
            return [self.start]
        powers = range(self.lowest, self.highest + 1)
        return [power for power in powers if (power - self.start) % 2 == 0]

    def __str__(self) -> str:
        return f"{self.name} {self.base}^{self.lowest} to {self.base}^{self.highest}"


def search_grid(
    axes: Sequence[Axis], score: Callable[[list[Settings]], list[Score]]
) -> tuple[Settings, Score]:
    """Return the best settings that a walk over the grid finds, with their score.

    From the best starting point, the walk moves to the best neighbour for as long as that pays.

    Parameters
    ----------
    score
        It returns the validation score of each of several settings. Those that share a value of
        the first axis are next to each other, so that they can share work.
    """
    scores: dict[Point, Score] = {}

    def settings_at(point: Point) -> Settings:
        return {axis.name: axis.value(power) for axis, power in zip(axes, point, strict=True)}

    def best_after_trying(points: list[Point]) -> Point:
        if untried := sorted(set(points) - set(scores)):
            scores.update(zip(untried, score(list(map(settings_at, untried))), strict=True))
        # Error rates often tie, and the squared error then tells the points apart.
        return min(scores, key=lambda point: (scores[point].error, scores[point].squared_error))

    best = best_after_trying(list(product(*(axis.starting_powers for axis in axes))))
    while True:
        previous = scores[best]
        best = best_after_trying(list(_neighbours(best, axes)))
        if not _is_clear_gain(scores[best], previous):
            return settings_at(best), scores[best]


def _neighbours(point: Point, axes: Sequence[Axis]) -> Iterator[Point]:
    """Yield the points one step away along an axis, or along the valley of the first two axes.

    Those two make up for each other: a wider kernel needs a larger C, and smaller trees need more
    rounds. So the best next point often lies a step up the one and a step down the other.
    """
    moves = [{axis: step} for axis in range(len(axes)) for step in (-1, 1)]
    if len(axes) > 1:
        moves += [{0: -1, 1: 1}, {0: 1, 1: -1}]
    for move in moves:
        neighbour = tuple(power + move.get(axis, 0) for axis, power in enumerate(point))
        if all(power in axis for power, axis in zip(neighbour, axes, strict=True)):
            yield neighbour


def _is_clear_gain(score: Score, previous: Score) -> bool:
    """Whether the error fell by `MIN_GAIN`, or stayed the same while the squared error did."""
    if score.error == previous.error:
        return score.squared_error < (1 - MIN_GAIN) * previous.squared_error
    return score.error < (1 - MIN_GAIN) * previous.error
