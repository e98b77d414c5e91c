"""The `prune` action removes a block of nodes at each step.

Only training rows have a say in which nodes go, so held-out rows stay unseen.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from elmctl.arrays import Ints
from elmctl.errors import InputError
from elmctl.fitting.fit import Fit
from elmctl.keys import Conflict, NonNegative, parse_digits, parse_percent, parsed_by
from elmctl.schedule.actions.changes import GeneratorFactory, Pruning
from elmctl.schedule.actions.dry_run import DryRun, ScheduleError
from elmctl.schedule.actions.protocol import RepeatedAction, StopRule
from elmctl.text import counted, listed


def _parse_amount(value: Any) -> int | str | tuple[int, ...]:
    """Parse the value of the `prune` key, which has three forms.

    Returns
    -------
    amount
        A positive node count, a percentage as text such as "5%", or a non-empty tuple of node ids.

    Raises
    ------
    ValueError
        If the value has none of these forms, or the percentage is not above 0 and below 100.
    """
    if isinstance(value, list | tuple):
        ids = [parse_digits(item) for item in value]
        if ids and None not in ids:
            return tuple(node for node in ids if node is not None)
    elif (percent := parse_percent(value)) is not None:
        if 0 < percent < 100:
            return f"{value}".replace(" ", "")
    elif count := parse_digits(value):
        return count
    raise ValueError("must be a number of nodes (10), a share below 100% (5%) or ids ([3, 17]).")


_INTEGER_SCHEMA = {"type": "integer"}
_ID_LIST_SCHEMA = {"type": "array", "items": _INTEGER_SCHEMA}
# The value of the `prune` key is a node count, a percentage as text, or a tuple of node ids.
Amount = Annotated[
    int | str | tuple[int, ...],
    *parsed_by(_parse_amount, _INTEGER_SCHEMA, {"type": "string"}, _ID_LIST_SCHEMA),
]


# A schedule entry that removes nodes, such as `{prune: 5%, to: 100}` or `{prune: [3, 17]}`.
# The class has no docstring, because pydantic would copy it into the config's JSON schema.
class Prune(RepeatedAction):
    name: ClassVar[str] = "prune"
    example: ClassVar[str] = "prune: 10"

    prune: Amount = Field(
        description="What each step removes: a number of nodes, a share such as 5%, or node ids."
    )
    by: Literal["saliency", "magnitude", "random", "newest"] | None = Field(
        None, description="How to choose the nodes to remove. The default is saliency."
    )
    until: NonNegative | None = Field(
        None, description="Stop before the validation error passes this."
    )

    def changes(self, nodes: int) -> list[Pruning]:
        """Return the steps that prune a model of `nodes` nodes, always leaving at least one."""
        steps = [
            Pruning(size, partial(self._choose_ids, size), retuning=self.retuning)
            for size in self._step_sizes(nodes)
        ]
        # The schedule was checked for the largest possible model, so this happens only when an
        # earlier entry has stopped early.
        if steps and self.would_leave_none(nodes):
            steps[-1] = replace(steps[-1], note="cut short, so that a node stays")
        return steps

    def _choose_ids(self, count: int, fit: Fit, make_generator: GeneratorFactory) -> Ints:
        """Return the ids of the `count` nodes to remove from this fit.

        They are the ids that the entry lists, or else those picked by the criterion `by`. The
        default criterion is saliency: how much a node's removal raises the training loss.

        Raises
        ------
        InputError
            If the entry lists an id that the model no longer holds.
        """
        ids = fit.system.ids
        if isinstance(self.prune, tuple):
            if absent := sorted(set(self.prune) - set(ids.tolist())):
                raise InputError(
                    f"prune names node {listed(absent)}, which the model no longer holds. The "
                    "column changed_ids of steps.csv shows what each step added and removed."
                )
            return np.array(self.prune)
        if self.by == "newest":
            return np.sort(ids)[-count:]
        if self.by == "random":
            return make_generator().choice(np.sort(ids), count, replace=False)
        if self.by == "magnitude":
            squared_weights = (fit.engine.W**2).sum(axis=1)
            smallest_first = np.lexsort((ids, squared_weights))  # The lower id wins a tie.
            return ids[smallest_first[:count]]
        return fit.least_salient_ids(count)

    def _step_sizes(self, nodes: int) -> list[int]:
        """Return how many nodes each step removes from a model that starts with `nodes` nodes.

        The steps go on down to `to` if it is set, and otherwise `repeat` times (once by default).
        They are cut short where needed, so that at least one node stays.
        """
        sizes: list[int] = []
        min_nodes = self.to or 1
        max_steps = math.inf if self.to else (self.repeat or 1)
        while nodes > min_nodes and len(sizes) < max_steps:
            size = min(self._requested_size(nodes), nodes - min_nodes)
            sizes.append(size)
            nodes -= size
        return sizes

    def _requested_size(self, nodes: int) -> int:
        """Return how many nodes the `prune` key asks one step to remove from `nodes` nodes.

        A percentage is rounded down, but to no less than one node.
        """
        if isinstance(self.prune, str):
            percent = Fraction(self.prune.removesuffix("%"))
            return max(1, int(percent * nodes / 100))
        if isinstance(self.prune, int):
            return self.prune
        return len(self.prune)

    def would_leave_none(self, nodes: int) -> bool:
        """Return whether the entry, taken literally, would empty a model of `nodes` nodes."""
        if self.to:
            return False
        sizes = self._step_sizes(nodes)
        if len(sizes) < (self.repeat or 1):
            return True
        # Every step takes place, but the last may have been cut short to spare one node.
        nodes_before_last_step = nodes - sum(sizes[:-1])
        return sizes[-1] < self._requested_size(nodes_before_last_step)

    @property
    def stop_rule(self) -> StopRule | None:
        """The early-stopping rule made of `patience` and `until`, or None if neither is set."""
        if self.until is None:
            return super().stop_rule
        return StopRule(self.patience, max_error=self.until)

    @property
    def lists_node_ids(self) -> bool:
        """Whether the `prune` key is a list of node ids, and not a count or a percentage."""
        return isinstance(self.prune, tuple)

    @property
    def sees_targets(self) -> bool:
        """Whether nodes are picked by saliency or magnitude, which depend on the targets."""
        return self.by in (None, "saliency", "magnitude") and not self.lists_node_ids

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a complaint for each key that does not go with the entry's others.

        A list of ids is a single step, so it allows no other key, and it must not repeat an id.
        """
        if not isinstance(self.prune, tuple):
            yield from super().conflicts()
            yield from self._conflicts_if_unlimited("until")
            return
        for key in ("repeat", "to", "patience", "until", "by"):
            if getattr(self, key) is not None:
                yield key, "cannot go with a list of ids, which is one step. Remove it."
        if len(set(self.prune)) < len(self.prune):
            yield "prune", "names a node twice. List each id once."

    def check(self, dry_run: DryRun) -> None:
        """Check before the run that the entry can work, and record the ids that it surely prunes.

        Raises
        ------
        ScheduleError
            If a listed id cannot be in the model, if the model is already no larger than `to`, or
            if even the largest possible model would be left without a node.
        """
        max_nodes = dry_run.max_nodes
        size = counted(max_nodes, "node")
        if dry_run.min_nodes < max_nodes:
            size = f"at most {size}"
        if isinstance(self.prune, tuple):
            dry_run.prune_ids(self.name, self.prune)
        if self.to and self.to >= max_nodes:
            message = f"is {self.to}, but the model has {size} by then. Lower it."
            raise ScheduleError(("to",), message)
        if self.would_leave_none(max_nodes):
            message = (
                f"would leave no node: the model has {size} by then. Prune fewer, or use to: NODES."
            )
            raise ScheduleError(("prune",), message)
        if self.by == "newest" and not self.stop_rule:
            dry_run.prune_newest(sum(self._step_sizes(max_nodes)))
