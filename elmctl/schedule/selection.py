"""The rules that select which step's model a run ends with (`select.rule` in the config)."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.network import Network
from elmctl.schedule.records import Step

# Under the rule `no-worse`, a difference in cost is "clear" beyond this many standard errors.
CLEAR_STANDARD_ERRORS = 1.0
# A bound on a difference is "shown" if it holds with this many standard errors to spare.
SHOWN_STANDARD_ERRORS = 1.5
# A model is no worse than the reference if its excess cost is within this share of the reference's.
NO_WORSE_TOLERANCE = 0.01


class Candidate(Protocol):
    """The models after one step, in a form that is turned into networks only when needed."""

    def networks(self) -> list[Network]:
        """Return the network that was fitted on all training rows, and then each fold's."""


class Choice(NamedTuple):
    """A step that may be selected, together with the models after that step."""

    step: Step
    candidate: Candidate


class Selector(Protocol):
    """Sees a run's steps one by one, and keeps only the models that it could still select."""

    def offer(self, step: Step, candidate: Candidate) -> None:
        """Consider the run's next step, whose models are `candidate`."""

    def choice(self) -> Choice | None:
        """Return the step selected from those offered so far, or None if none was eligible."""


class ErrorSelector:
    """The selector for the rules that need only each step's validation error.

    Parameters
    ----------
    rule
        "best" selects the lowest validation error, "one-se" the smallest model within one standard
        error of that, and "last" the last step.
    max_nodes
        Larger models are never selected. None sets no limit.
    """

    def __init__(self, rule: str, max_nodes: int | None) -> None:
        self._rule = rule
        self._max_nodes = max_nodes
        # Along this Pareto front, node counts ascend and validation errors descend.
        self._front: list[Choice] = []

    def offer(self, step: Step, candidate: Candidate) -> None:
        """Keep the step's models if the rule could select them, and drop any that they displace."""
        if self._max_nodes is not None and step.nodes > self._max_nodes:
            return
        if self._rule == "last":
            self._front = [Choice(step, candidate)]
            return
        _insert_into_front(self._front, Choice(step, candidate))
        if self._rule == "best":
            del self._front[:-1]

    def choice(self) -> Choice | None:
        """Return the selected step and its models, or None if no step was eligible.

        This is the smallest kept model within one standard error of the lowest validation error.
        The rules "best" and "last" keep only one model. Among equally good models the smallest
        wins, and then the earliest.
        """
        if not self._front:
            return None
        best = self._front[-1].step
        max_error = best.val_error + best.val_se
        return next(kept for kept in self._front if kept.step.val_error <= max_error)


class NoWorseSelector:
    """The selector of the smallest model that is shown to be no worse than a reference model.

    The lowest of many noisy errors often belongs to a model that is worse on new rows. So the best
    model of the first size is the reference until growth clearly beats it. From then on, a model
    of the largest size so far becomes the reference unless it is clearly worse, and any other only
    if it is shown to be better. Differences are taken on the same rows, where most noise cancels.

    Whichever model that leads to, one that is no larger and has a lower validation error wins
    over it, because nothing would then speak for the larger one.

    Parameters
    ----------
    max_nodes
        Larger models are never selected. None sets no limit.
    standard_error
        A function that takes each unit's contribution to a mean, and returns that mean's standard
        error. A unit is a block of validated rows.
    """

    def __init__(self, max_nodes: int | None, standard_error: Callable[[Floats], float]) -> None:
        self._max_nodes = max_nodes
        self._standard_error = standard_error
        self._first_size = 0
        self._largest_size = 0
        # These hold the costs by unit of the best model of the first size, and of the reference.
        self._first_costs = np.zeros(0)
        self._reference_costs = np.zeros(0)
        self._choice: Choice | None = None
        # These are the models that may yet win over the choice, by ascending node count.
        self._front: list[Choice] = []

    def offer(self, step: Step, candidate: Candidate) -> None:
        """Compare the step's model with the reference model, and update the selection.

        A model that becomes the new reference is selected. A model that is only shown to be no
        worse is selected if it is smaller than the current choice, or as small and better.
        """
        if self._max_nodes is not None and step.nodes > self._max_nodes:
            return
        offered = Choice(step, candidate)
        _insert_into_front(self._front, offered)
        costs = step.unit_costs()
        if not self._first_size:
            self._first_size = step.nodes
        self._largest_size = max(self._largest_size, step.nodes)

        # Until the model grows, the best step of the first size is the reference.
        if self._choice is None or step.nodes == self._first_size == self._largest_size:
            if self._choice is None or costs.sum() < self._first_costs.sum():
                self._first_costs = costs
                self._reference_costs = costs
                self._choice = offered
            return

        max_excess = self._excess_bound(costs, self._reference_costs, SHOWN_STANDARD_ERRORS)
        if max_excess < 0 or self._has_benefit_of_doubt(step.nodes, costs):
            self._reference_costs = costs
            self._choice = offered
        elif max_excess <= NO_WORSE_TOLERANCE * self._reference_costs.sum():
            self._choice = min(self._choice, offered, key=_size_and_cost)

    def choice(self) -> Choice | None:
        """Return the selected step and its models, or None if no step was eligible."""
        if self._choice is None:
            return None
        no_larger = [kept for kept in self._front if kept.step.nodes <= self._choice.step.nodes]
        return min(self._choice, *no_larger, key=lambda each: each.step.val_error)

    def _has_benefit_of_doubt(self, nodes: int, costs: Floats) -> bool:
        """Return whether a model may become the reference without being shown to be better.

        It may if it has the largest size so far, is clearly better than the model of the first
        size, and is not clearly worse than the current reference.
        """
        return (
            nodes == self._largest_size
            and self._excess_bound(costs, self._first_costs, CLEAR_STANDARD_ERRORS) < 0
            and self._excess_bound(costs, self._reference_costs, -CLEAR_STANDARD_ERRORS) < 0
        )

    def _excess_bound(self, costs: Floats, other_costs: Floats, standard_errors: float) -> float:
        """Return a confidence bound on how much one model's mean cost exceeds another's.

        Each array holds the contributions of the same blocks of rows to a mean cost. The bound is
        the difference of the means plus `standard_errors` standard errors of that difference, so
        a negative number of them gives a lower bound.
        """
        difference = costs - other_costs
        return float(difference.sum() + standard_errors * self._standard_error(difference))


def _insert_into_front(front: list[Choice], new: Choice) -> None:
    """Insert a model into the Pareto front of node count against validation error.

    It is left out if a kept model is at least as small and at least as good. Otherwise it
    replaces the kept models that are neither smaller nor better.
    """
    first_larger = bisect_right(front, new.step.nodes, key=lambda kept: kept.step.nodes)
    if first_larger > 0 and front[first_larger - 1].step.val_error <= new.step.val_error:
        return
    start = bisect_left(front, new.step.nodes, key=lambda kept: kept.step.nodes)
    stop = start
    while stop < len(front) and front[stop].step.val_error >= new.step.val_error:
        stop += 1
    front[start:stop] = [new]


def _size_and_cost(choice: Choice) -> tuple[int, float]:
    """Return a sort key that puts smaller models first, and then those with a lower mean cost."""
    return choice.step.nodes, float(choice.step.unit_costs().sum())
