"""The interface of an action, which is a kind of schedule entry such as `grow`.

An action only says what changes in the model. It knows nothing of batches, journals or clocks.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import Field

from elmctl.keys import Conflict, Count, Section
from elmctl.schedule.actions.changes import Change, Retuning
from elmctl.schedule.actions.dry_run import DryRun
from elmctl.schedule.actions.retune import KIND_RETUNING


@dataclass(frozen=True)
class StopRule:
    """The conditions under which a schedule entry ends before its last step.

    Attributes
    ----------
    patience
        Stop after this many consecutive steps without a new lowest validation error.
    target_error
        Stop once the validation error is at most this.
    max_error
        Stop before the validation error exceeds this. The step that exceeds it is undone, and no
        step is made if the error exceeds it from the start.
    min_gain
        Stop after a step that lowers the validation error by less than this share.
    """

    patience: int | None = None
    target_error: float | None = None
    max_error: float | None = None
    min_gain: float | None = None


class Action(Section):
    """The base class of schedule entries, such as `{grow: 20, to: 500}`.

    The pydantic fields of a subclass are the entry's config keys, and one of them is named after
    the action. The docstring of a class in `ACTIONS` becomes part of the config's JSON schema.

    Attributes
    ----------
    name
        The config key that selects this action.
    example
        A sample entry, for error messages.
    needs_nodes
        Whether the action can only run on a model that already has nodes.
    """

    name: ClassVar[str]
    example: ClassVar[str]
    needs_nodes: ClassVar[bool] = True

    @abstractmethod
    def changes(self, nodes: int) -> Sequence[Change]:
        """Return one change for each step of the entry, starting from a model of `nodes` nodes."""

    def check(self, dry_run: DryRun) -> None:
        """Check before the run that the entry can work. By default, any model will do.

        Parameters
        ----------
        dry_run
            What is known about the model when the entry starts. An action that prunes ids which
            are known in advance records them there.

        Raises
        ------
        ScheduleError
            If the entry cannot work on such a model.
        """

    @property
    def needs_input_count(self) -> bool:
        """Whether the entry is sized by the data, and so runs only after `with_input_count`."""
        return False

    def with_input_count(self, input_count: int) -> Self:
        """Return the entry as it runs on an encoded table of `input_count` inputs."""
        return self

    @property
    def stop_rule(self) -> StopRule | None:
        """The rule that may end the entry before its last step, or None if every step runs."""
        return None

    @property
    def max_error(self) -> float | None:
        """The validation error above which a step is undone, or None if every step stands."""
        return self.stop_rule.max_error if self.stop_rule else None

    @property
    def sees_targets(self) -> bool:
        """Whether the entry chooses which nodes to keep by their fit to the training targets."""
        return False

    @property
    def draws_by_targets(self) -> bool:
        """Whether the entry asks for nodes that are built with the help of the training targets."""
        return False

    @property
    def tuned_settings(self) -> tuple[str, ...]:
        """The names of the model settings, such as `ridge`, whose values the entry chooses."""
        return ()

    def with_fixed_setting(self, setting: str, value: Any) -> Self:
        """Return a version of the entry that holds `setting` at `value` instead of tuning it.

        An entry that does not tune this setting is returned as it is.
        """
        return self

    @property
    def lists_node_ids(self) -> bool:
        """Whether the entry refers to nodes by id, and so needs all folds to hold the same ids."""
        return False


class RepeatedAction(Action):
    """An action that repeats one kind of step, a number of times or until a node count is met."""

    repeat: Count | None = Field(None, description="How many steps.")
    to: Count | None = Field(None, description="The node count to end at.")
    patience: Count | None = Field(None, description="Stop after this many steps with no gain.")
    retune: bool | None = Field(None, description="In each step, tune each kind of node's ridge.")

    @property
    def retuning(self) -> Retuning | None:
        """The tuning that ends each of the entry's steps, or None without `retune`."""
        return KIND_RETUNING if self.retune else None

    @property
    def tuned_settings(self) -> tuple[str, ...]:
        """The ridge if the entry retunes, and otherwise no setting."""
        return ("ridge",) if self.retune else ()

    def with_fixed_setting(self, setting: str, value: Any) -> Self:
        """Return the entry without `retune` if the ridge is to be held, and else as it is."""
        return self.model_copy(update={"retune": None}) if setting in self.tuned_settings else self

    @property
    def stop_rule(self) -> StopRule | None:
        """The rule to stop after `patience` steps without a gain, or None without that key."""
        return StopRule(patience=self.patience) if self.patience else None

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a complaint if `repeat`, `to` and `patience` do not go together."""
        if self.repeat is not None and self.to is not None:
            yield "to", "cannot go with repeat. Keep one of the two."
        yield from self._conflicts_if_unlimited("patience")

    def _conflicts_if_unlimited(self, key: str) -> Iterator[Conflict]:
        """Yield a conflict if the early-stopping `key` is set without `repeat` or `to`."""
        if getattr(self, key) is not None and self.repeat is None and self.to is None:
            yield key, "needs a limit in case it never stops. Add to: NODES or repeat: STEPS."
