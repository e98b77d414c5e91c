"""`prune`: remove a block of nodes at each step. Only training rows have a say in which."""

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
from elmctl.keys import Conflict, as_digits, as_percent, parsed_by
from elmctl.schedule.actions.changes import Chance, Pruning
from elmctl.schedule.actions.forecast import Forecast, ScheduleError
from elmctl.schedule.actions.protocol import Repeated
from elmctl.text import counted, listed


def _amount(value: Any) -> int | str | tuple[int, ...]:
    if isinstance(value, list | tuple):
        ids = [as_digits(item) for item in value]
        if ids and None not in ids:
            return tuple(node for node in ids if node is not None)
    elif (percent := as_percent(value)) is not None:
        if 0 < percent < 100:
            return f"{value}".replace(" ", "")
    elif count := as_digits(value):
        return count
    raise ValueError("must be a number of nodes (10), a share below 100% (5%) or ids ([3, 17]).")


_INTEGER = {"type": "integer"}
Amount = Annotated[
    int | str | tuple[int, ...],
    *parsed_by(_amount, _INTEGER, {"type": "string"}, {"type": "array", "items": _INTEGER}),
]


class Prune(Repeated):
    name: ClassVar[str] = "prune"
    example: ClassVar[str] = "prune: 10"

    prune: Amount = Field(description="Nodes per step, a share such as 5%, or node ids.")
    by: Literal["saliency", "magnitude", "random", "newest"] | None = Field(
        None, description="saliency by default."
    )

    def changes(self, nodes: int) -> list[Pruning]:
        steps = [Pruning(size, partial(self._choose, size)) for size in self._sizes(nodes)]
        if steps and self.would_leave_none(nodes):  # an earlier entry has stopped early
            steps[-1] = replace(steps[-1], note="cut short, so that a node stays")
        return steps

    def _choose(self, count: int, fit: Fit, chance: Chance) -> Ints:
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
            return chance().choice(np.sort(ids), count, replace=False)
        if self.by == "magnitude":
            return ids[np.lexsort((ids, (fit.engine.W**2).sum(axis=1)))[:count]]
        return fit.least_salient_ids(count)

    def _sizes(self, nodes: int) -> list[int]:
        """How many nodes each step removes. One always stays."""
        sizes: list[int] = []
        end = self.to or 1
        while nodes > end and (self.to or len(sizes) < (self.repeat or 1)):
            sizes.append(min(self._wanted(nodes), nodes - end))
            nodes -= sizes[-1]
        return sizes

    def _wanted(self, nodes: int) -> int:
        if isinstance(self.prune, str):
            return max(1, int(Fraction(self.prune[:-1]) * nodes / 100))
        return self.prune if isinstance(self.prune, int) else len(self.prune)

    def would_leave_none(self, nodes: int) -> bool:
        """Whether it asks for more than a model of this size can give."""
        if self.to:
            return False
        sizes = self._sizes(nodes)
        return len(sizes) < (self.repeat or 1) or sizes[-1] < self._wanted(nodes - sum(sizes[:-1]))

    @property
    def names_ids(self) -> bool:
        return isinstance(self.prune, tuple)

    @property
    def sees_targets(self) -> bool:
        return self.by in (None, "saliency", "magnitude") and not self.names_ids

    def conflicts(self) -> Iterator[Conflict]:
        if not isinstance(self.prune, tuple):
            yield from super().conflicts()
            return
        for key in ("repeat", "to", "patience", "by"):
            if getattr(self, key) is not None:
                yield key, "cannot go with a list of ids, which is one step. Remove it."
        if len(set(self.prune)) < len(self.prune):
            yield "prune", "names a node twice. List each id once."

    def check(self, forecast: Forecast) -> None:
        """It also tells the forecast which ids go, where the data has no say."""
        most = forecast.most_nodes
        size = counted(most, "node")
        if forecast.fewest_nodes < most:
            size = f"at most {size}"
        if isinstance(self.prune, tuple):
            forecast.prune_ids(self.name, self.prune)
        if self.to and self.to >= most:
            message = f"is {self.to}, but the model has {size} by then. Lower it."
            raise ScheduleError(("to",), message)
        if self.would_leave_none(most):
            message = (
                f"would leave no node: the model has {size} by then. Prune fewer, or use to: NODES."
            )
            raise ScheduleError(("prune",), message)
        if self.by == "newest" and not self.stop_rule:
            forecast.prune_newest(sum(self._sizes(most)))
