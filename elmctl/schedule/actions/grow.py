"""The `grow` action adds a block of new nodes at each step, or the best of several candidates."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Final, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from elmctl import limits
from elmctl.fitting.candidates import best_candidates
from elmctl.keys import (
    Activations,
    Conflict,
    Count,
    Init,
    NonNegative,
    Percentage,
    Scale,
    parse_percent,
)
from elmctl.nodes.style import BOX_ACTIVATION, LEARNT_INITS, StyleChanges
from elmctl.schedule.actions.changes import Growth
from elmctl.schedule.actions.dry_run import DryRun, ScheduleError
from elmctl.schedule.actions.protocol import RepeatedAction, StopRule
from elmctl.text import counted, quoted

# This value of `grow` stands for the number of inputs that the encoded table has.
INPUTS: Final = "inputs"


def _parse_step_size(value: Any, parse_count: ValidatorFunctionWrapHandler) -> Any:
    """Return the word `inputs` as it is, and leave what looks like a number to `parse_count`."""
    if not isinstance(value, str) or any(character.isdigit() for character in value):
        return parse_count(value)
    if value != INPUTS:
        raise ValueError(f"must be a whole number or the word {INPUTS}, not {quoted(value)}.")
    return value


# With a union type, pydantic would report a bad value once for each of the two forms.
if TYPE_CHECKING:
    StepSize = int | Literal["inputs"]
else:
    StepSize = Annotated[
        Count,
        WrapValidator(_parse_step_size),
        PlainSerializer(lambda value: value),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 1}, {"const": INPUTS}]}),
    ]


# A schedule entry that adds nodes, such as `{grow: 20, to: 500}`.
# The class has no docstring, because pydantic would copy it into the config's JSON schema.
class Grow(RepeatedAction):
    name: ClassVar[str] = "grow"
    example: ClassVar[str] = "grow: 20"
    needs_nodes: ClassVar[bool] = False

    grow: StepSize = Field(
        description="How many nodes each step adds. The word inputs adds one for each input."
    )
    until: NonNegative | None = Field(None, description="Stop at this validation error.")
    min_gain: Percentage | None = Field(
        None,
        description="Stop after a step that lowers the validation error by less than this "
        "share, such as 1%.",
    )
    candidates: Count | None = Field(
        None, description="In each step, draw this many nodes and keep the best of them."
    )
    # These four override the model's settings of the same names, for this entry's nodes only.
    activation: Activations | None = None
    init: Init | None = None
    weight_scale: Scale | None = None
    box_height: Scale | None = None

    @property
    def needs_input_count(self) -> bool:
        """Whether the entry says `grow: inputs`."""
        return self.grow == INPUTS

    def with_input_count(self, input_count: int) -> Self:
        """Return the entry with `input_count` in place of the word `inputs`."""
        return self.model_copy(update={"grow": input_count}) if self.needs_input_count else self

    @property
    def step_size(self) -> int:
        """The number of nodes that a full step adds, which must be known by now."""
        assert isinstance(self.grow, int), "with_input_count has to come first"
        return self.grow

    @property
    def style(self) -> StyleChanges:
        """The settings in which the entry's nodes differ from the model's."""
        style_keys = {"activation", "init", "weight_scale", "box_height"}
        return self.model_dump(include=style_keys, exclude_none=True)

    def changes(self, nodes: int) -> list[Growth]:
        """Return the steps that grow a model of `nodes` nodes to the entry's final size.

        Each step adds `grow` nodes. The last adds fewer if that is needed to end exactly at `to`.
        """
        full_steps, remainder = divmod(self._final_size(nodes) - nodes, self.step_size)
        counts = [self.step_size] * full_steps + ([remainder] if remainder else [])
        style = self.style
        entry_ids = range(sum(self.candidates or count for count in counts))
        steps = []
        for count in counts:
            has_choice = self.candidates is not None and self.candidates > count
            choose = partial(best_candidates, count=count) if has_choice else None
            step = Growth(count, style, self.candidates, choose, entry_ids, self.retuning)
            steps.append(step)
            entry_ids = range(entry_ids.start - step.nodes_drawn, entry_ids.stop - step.nodes_drawn)
        return steps

    def _final_size(self, nodes: int) -> int:
        """Return the node count after the entry's last step, for a model that starts at `nodes`."""
        if self.to:
            return max(self.to, nodes)
        return nodes + self.step_size * (self.repeat or 1)

    @property
    def stop_rule(self) -> StopRule | None:
        """The early-stopping rule made of `patience`, `until` and `min_gain`, if any is set."""
        if self.until is None and self.min_gain is None:
            return super().stop_rule
        percent = parse_percent(self.min_gain)
        min_gain = None if percent is None else percent / 100
        return StopRule(self.patience, self.until, min_gain=min_gain)

    @property
    def sees_targets(self) -> bool:
        """Whether a step draws more candidates than it keeps, and so picks by the targets."""
        return self.candidates is not None and self.candidates > self.step_size

    @property
    def draws_by_targets(self) -> bool:
        """Whether the entry asks for boxes, fitted or trained nodes, which learn from targets."""
        return self.activation == BOX_ACTIVATION or self.init in LEARNT_INITS

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a complaint for each key that does not go with the entry's others."""
        yield from super().conflicts()
        yield from self._conflicts_if_unlimited("until")
        yield from self._conflicts_if_unlimited("min_gain")
        if self.needs_input_count:
            return
        if self.candidates is not None and self.candidates < self.step_size:
            yield "candidates", f"must be at least the {self.grow} nodes that a step keeps."

    def check(self, dry_run: DryRun) -> None:
        """Raise `ScheduleError` if the entry could add no node, or would exceed the node limit."""
        if self.to and self.to <= dry_run.min_nodes:
            size = counted(dry_run.min_nodes, "node")
            if dry_run.lacks_input_count:
                size = f"at least {size}"
            message = f"is {self.to}, but the model has {size} by then. Raise it."
            raise ScheduleError(("to",), message)
        too_many = f"asks for more than the limit of {limits.MAX_NODES:,} nodes. Lower it."
        # Without the data, only what is too large for every table can be refused.
        nodes = dry_run.min_nodes if dry_run.lacks_input_count else dry_run.max_nodes
        if self._final_size(nodes) > limits.MAX_NODES:
            raise ScheduleError(("to" if self.to else "grow",), too_many)
        if self.candidates and self.candidates > limits.MAX_NODES:
            raise ScheduleError(("candidates",), too_many)
