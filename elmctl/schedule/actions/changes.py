"""The three things that a step can do to the fits, as the engines can: grow, prune or refactor.

A change only describes. The `Stepper` makes it, and calls its `choose` when the fits are ready.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from elmctl.arrays import Ints
from elmctl.fitting.fit import Fit
from elmctl.nodes.style import StyleChanges
from elmctl.schedule.records import Tuned
from elmctl.validation.trials import Trials

Chance = Callable[[], np.random.Generator]  # the step's own, and alike for every fit


@dataclass(frozen=True)
class Growth:
    """Add `count` new nodes."""

    count: int
    style: StyleChanges = field(default_factory=dict)  # how they differ from the usual nodes
    candidates: int | None = None  # how many to draw
    # With more candidates than `count`: given their ids, those that one fit takes, in order.
    choose: Callable[[Fit, Ints], Ints] | None = None

    @property
    def drawn(self) -> int:
        return self.candidates or self.count


@dataclass(frozen=True)
class Pruning:
    """Remove `count` nodes."""

    count: int
    choose: Callable[[Fit, Chance], Ints]  # the ids that one fit loses
    note: str = ""


@dataclass(frozen=True)
class Retuning:
    """Keep the ids, and solve again with another ridge or with the nodes in another style."""

    choose: Callable[[Trials], Tuned]
    redraws: bool = False  # whether it may try or choose a style
    ridges: int = 0  # how many it tries at once, for the memory plan


Change = Growth | Pruning | Retuning


def nodes_after(change: Change, nodes: int) -> int:
    match change:
        case Growth():
            return nodes + change.count
        case Pruning():
            return nodes - change.count
        case Retuning():
            return nodes
