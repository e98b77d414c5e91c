"""An action says what changes. It knows nothing of batches, journals or clocks."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

from pydantic import Field

from elmctl.keys import Conflict, Count, Section
from elmctl.schedule.actions.changes import Change
from elmctl.schedule.actions.forecast import Forecast
from elmctl.schedule.stopping import StopRule


class Action(Section):
    """Its fields are the keys of a schedule entry. One of them bears its name."""

    name: ClassVar[str]
    example: ClassVar[str]  # for messages
    needs_nodes: ClassVar[bool] = True

    @abstractmethod
    def changes(self, nodes: int) -> Sequence[Change]:
        """One for each step, starting from a model of this size."""

    def check(self, forecast: Forecast) -> None:
        """Raise a `ScheduleError`, before the run, if it cannot work on such a model."""

    @property
    def stop_rule(self) -> StopRule | None:
        """What may end it before its last change."""
        return None

    @property
    def sees_targets(self) -> bool:
        """Whether it chooses nodes by their fit to the training targets."""
        return False

    @property
    def draws_by_targets(self) -> bool:
        """Whether it asks for nodes that are made with the help of the training targets."""
        return False

    @property
    def tuned_settings(self) -> tuple[str, ...]:
        """The keys of `model` that it chooses anew."""
        return ()

    def keeping(self, setting: str, value: Any) -> Self:
        """The same, but leaving one of its `tuned_settings` at this value."""
        return self

    @property
    def names_ids(self) -> bool:
        """Whether it needs all folds to hold the same ids."""
        return False


class Repeated(Action):
    """An action of several like steps."""

    repeat: Count | None = Field(None, description="How many steps.")
    to: Count | None = Field(None, description="The node count to end at.")
    patience: Count | None = Field(None, description="Stop after this many steps with no gain.")

    @property
    def stop_rule(self) -> StopRule | None:
        return StopRule(patience=self.patience) if self.patience else None

    def conflicts(self) -> Iterator[Conflict]:
        if self.repeat is not None and self.to is not None:
            yield "to", "cannot go with repeat. Keep one of the two."
        yield from self._needs_an_end("patience")

    def _needs_an_end(self, key: str) -> Iterator[Conflict]:
        if getattr(self, key) is not None and self.repeat is None and self.to is None:
            yield key, "needs a limit in case it never stops. Add to: NODES or repeat: STEPS."
