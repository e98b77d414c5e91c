"""`grow`: add a block of new random nodes at each step, or the best of several candidates."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from pydantic import Field

from elmctl import limits
from elmctl.fitting.candidates import best_candidates
from elmctl.keys import Activations, Bound, Conflict, Count, Init, Scale
from elmctl.nodes.style import BOXES, FITTED
from elmctl.schedule.actions.changes import Growth
from elmctl.schedule.actions.forecast import Forecast, ScheduleError
from elmctl.schedule.actions.protocol import Repeated
from elmctl.schedule.stopping import StopRule
from elmctl.text import counted


class Grow(Repeated):
    name: ClassVar[str] = "grow"
    example: ClassVar[str] = "grow: 20"
    needs_nodes: ClassVar[bool] = False

    grow: Count = Field(description="Nodes per step.")
    until: Bound | None = Field(None, description="Stop at this validation error.")
    candidates: Count | None = Field(None, description="Draw this many and keep the best.")
    activation: Activations | None = None
    init: Init | None = None
    weight_scale: Scale | None = None
    box_height: Scale | None = None

    def changes(self, nodes: int) -> list[Growth]:
        """Whole blocks, and a smaller last one if that is what it takes to end at `to`."""
        blocks, rest = divmod(self._end(nodes) - nodes, self.grow)
        steps = [self._growth(self.grow)] * blocks
        return [*steps, self._growth(rest)] if rest else steps

    def _growth(self, count: int) -> Growth:
        keys = {"activation", "init", "weight_scale", "box_height"}
        style = self.model_dump(include=keys, exclude_none=True)
        if self.candidates and self.candidates > count:
            return Growth(count, style, self.candidates, partial(best_candidates, count=count))
        return Growth(count, style, self.candidates)

    def _end(self, nodes: int) -> int:
        return max(self.to, nodes) if self.to else nodes + self.grow * (self.repeat or 1)

    @property
    def stop_rule(self) -> StopRule | None:
        return super().stop_rule if self.until is None else StopRule(self.patience, self.until)

    @property
    def sees_targets(self) -> bool:
        return self.candidates is not None and self.candidates > self.grow

    @property
    def draws_by_targets(self) -> bool:
        return self.activation == BOXES or self.init == FITTED

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        yield from self._needs_an_end("until")
        if self.candidates is not None and self.candidates < self.grow:
            yield "candidates", f"must be at least the {self.grow} nodes that a step keeps."

    def check(self, forecast: Forecast) -> None:
        if self.to and self.to <= forecast.fewest_nodes:
            nodes = counted(forecast.fewest_nodes, "node")
            raise ScheduleError(
                ("to",), f"is {self.to}, but the model has {nodes} by then. Raise it."
            )
        too_many = f"asks for more than the limit of {limits.NODES:,} nodes. Lower it."
        if self._end(forecast.most_nodes) > limits.NODES:
            raise ScheduleError(("to" if self.to else "grow",), too_many)
        if self.candidates and self.candidates > limits.NODES:
            raise ScheduleError(("candidates",), too_many)
