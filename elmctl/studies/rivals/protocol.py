"""What a rival must provide, and what all rivals share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.experiment import Experiment
from elmctl.studies.rivals.grid import Axis, Settings
from elmctl.studies.rivals.sizes import Sizes
from elmctl.studies.rivals.splits import Examples
from elmctl.text import format_bytes

# A fitted model. It maps (rows, inputs) to (rows, outputs): the targets, or a score for each class.
Predictor = Callable[[Floats], Floats]

# The rows exist as read, as a fold's part, as scaled, and as scikit-learn's own copy.
ROW_COPIES = 4


@dataclass(frozen=True)
class FitContext:
    """What a rival knows of one split beside its rows.

    Attributes
    ----------
    seed
        The seed of the experiment.
    needs_probabilities
        Whether the metric reads the class scores as probabilities, and not only picks the largest.
    models
        A place for the rival to keep models, which later calls with the same rows may build on.
    """

    seed: int
    needs_probabilities: bool
    models: dict[float, Any] = field(default_factory=dict)


class Rival(ABC):
    """A method to compare an ELM with, and the grid of settings on which it is tuned."""

    def description(self, task: str) -> str:
        """Return one line that states the method and its grid, for this task."""
        grid = ", ".join(map(str, self.axes(task)))
        return f"{self.method(task)}, tuned by a local search over {grid}"

    def obstacle(self, experiment: Experiment) -> str | None:
        """Return a phrase that says why the rival is not run on this data, or None if it is.

        The answer follows from the sizes of the data and from `compute.memory_limit`. The default
        limit is ignored, since a table of results must not depend on the machine.
        """
        sizes = Sizes.from_experiment(experiment)
        if reason := self.time_obstacle(sizes):
            return reason
        limit = experiment.config.compute.memory_limit
        if limit is None:
            return None
        needed = self.memory_bytes(experiment)
        available = MemoryBudget(limit).array_bytes
        if needed <= available:
            return None
        return (
            f"its {sizes.rows:,} rows would need about {format_bytes(needed)} of memory; "
            f"compute.memory_limit leaves {format_bytes(available)}"
        )

    def memory_bytes(self, experiment: Experiment) -> int:
        """Estimate the memory that the rival takes on this data."""
        sizes = Sizes.from_experiment(experiment)
        return ROW_COPIES * sizes.row_bytes + self.working_bytes(sizes)

    @abstractmethod
    def method(self, task: str) -> str:
        """Name the method in a few words."""

    @abstractmethod
    def axes(self, task: str) -> list[Axis]:
        """Return the grid. `search_grid` says what is special about its first two axes."""

    @abstractmethod
    def time_obstacle(self, sizes: Sizes) -> str | None:
        """Return a phrase that says what would take too long and gives the limit, or None."""

    @abstractmethod
    def working_bytes(self, sizes: Sizes) -> int:
        """Estimate the memory that fitting takes beside the rows."""

    @abstractmethod
    def fit(
        self, examples: Examples, candidates: list[Settings], context: FitContext
    ) -> Iterator[Predictor]:
        """Yield a model for each of the candidates. It is used before the next is asked for.

        Numeric targets come standardised, and of classes at least two are present.
        """


def scores_of_all_classes(scores: Floats, present_classes: Ints, class_count: int) -> Floats:
    """Widen the (rows, present classes) scores of a classifier. Classes that it never saw get 0."""
    widened = np.zeros((len(scores), class_count))
    widened[:, present_classes] = scores
    return widened
