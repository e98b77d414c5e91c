"""The three changes that a step can make to a model: growth, pruning and retuning.

They match what the engines can do: add nodes, remove nodes, or refactor. A change is only a
description. The `Stepper` carries it out, and calls its `choose` function once the fits (the main
model and each fold's model) have reached that step.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from elmctl.arrays import Ints
from elmctl.fitting.fit import Fit
from elmctl.nodes.style import StyleChanges
from elmctl.schedule.records import TunedSettings
from elmctl.validation.trials import Trials

# Each call returns a new generator with the step's seed, so every fit gets the same random numbers.
GeneratorFactory = Callable[[], np.random.Generator]


@dataclass(frozen=True)
class Growth:
    """A step that adds new hidden nodes.

    Attributes
    ----------
    count
        The number of nodes to add.
    style
        The settings, such as the activation, in which these nodes differ from the default ones.
    candidates
        The number of nodes to draw, of which `count` are kept. None draws just `count`.
    choose
        A function that takes a fit and the ids of the candidates, and returns the ids that this
        fit keeps, in ascending order. It is None unless there are more candidates than `count`.
    entry_ids
        The ids of all nodes that the step's entry draws, if the step's first id is counted as 0.
    retuning
        The tuning that ends the step, before it is scored, or None.
    """

    count: int
    style: StyleChanges = field(default_factory=dict)
    candidates: int | None = None
    choose: Callable[[Fit, Ints], Ints] | None = None
    entry_ids: range = range(0)
    retuning: "Retuning | None" = None

    @property
    def nodes_drawn(self) -> int:
        """The number of nodes that the step draws, including the candidates that it rejects."""
        return self.candidates or self.count


@dataclass(frozen=True)
class Pruning:
    """A step that removes hidden nodes.

    Attributes
    ----------
    count
        The number of nodes to remove.
    choose
        A function that takes a fit and a source of randomness, and returns the ids of the nodes
        to remove from that fit.
    note
        A remark for the step's line in the report.
    retuning
        The tuning that ends the step, before it is scored, or None.
    foresee
        A function that is called after `choose`, and returns the ids that this step and the next
        ones will remove from a fit, in order. It returns none where they are not known.
    """

    count: int
    choose: Callable[[Fit, GeneratorFactory], Ints]
    note: str = ""
    retuning: "Retuning | None" = None
    foresee: Callable[[Fit], Ints] = lambda fit: fit.next_pruned_ids


@dataclass(frozen=True)
class Retuning:
    """A step that keeps the node ids, and solves again with another ridge or node settings.

    Attributes
    ----------
    choose
        A function that tries out settings on the `Trials` and returns the ones to adopt.
    redraws
        Whether `choose` may try or adopt another activation, init or scale, for which the nodes are
        drawn again, or other gains. No nodes are prepared ahead across such a tuning.
    ridge_count
        The number of ridges that are tried at once. The memory plan makes space for them.
    """

    choose: Callable[[Trials], TunedSettings]
    redraws: bool = False
    ridge_count: int = 0


Change = Growth | Pruning | Retuning


def nodes_after(change: Change, nodes: int) -> int:
    """Return the node count that a model of `nodes` nodes has after the change."""
    match change:
        case Growth():
            return nodes + change.count
        case Pruning():
            return nodes - change.count
        case Retuning():
            return nodes


def retuning_of(change: Change) -> Retuning | None:
    """Return the tuning that the change is, or that it ends with, or None if it does not tune."""
    return change if isinstance(change, Retuning) else change.retuning
